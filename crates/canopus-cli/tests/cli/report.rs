//! What the report draws of each kind of result.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use crate::support::*;

// The two ends of the colour scale, and the colour of what is missing.
const LOW: [u8; 3] = [68, 1, 84];
const HIGH: [u8; 3] = [253, 231, 37];
const WHITE: [u8; 3] = [255; 3];

fn page(folder: &Folder) -> String {
    folder.run("report out");
    std::fs::read_to_string(folder.path("out/report.html")).unwrap()
}

/// The page on a run of one job, called "job", with one of `results` at each step.
fn page_of(folder: &Folder, results: &[Value]) -> String {
    let mut log = String::new();
    for (step, result) in results.iter().enumerate() {
        let line = json!({ "step": step, "time": step, "job": "job", "result": result });
        log += &format!("{line}\n");
    }
    std::fs::create_dir_all(folder.path("out")).unwrap();
    folder.write("out/results.jsonl", log);
    page(folder)
}

/// Each text of `html` that lies between `start` and `end`.
fn texts_between<'a>(html: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    let before_end = |rest: &'a str| rest.split_once(end).unwrap().0;
    html.split(start).skip(1).map(before_end).collect()
}

fn section<'a>(page: &'a str, job: &str) -> &'a str {
    texts_between(page, &format!("<h2>{job}</h2>"), "</section>")[0]
}

/// The SVG path of each line. A tall plot spans 58 to 386 to the right, and 178 to 20 upwards.
fn lines(html: &str) -> Vec<&str> {
    texts_between(html, "stroke-width=1.6 d=\"", "\"")
}

/// The colours of the first picture at its top left, top right, bottom left and bottom right.
fn corners(html: &str) -> [[u8; 3]; 4] {
    let file = BASE64_STANDARD.decode(texts_between(html, "base64,", "\"")[0]);
    let decoder = png::Decoder::new(std::io::Cursor::new(file.unwrap()));
    let mut reader = decoder.read_info().unwrap();
    let mut samples = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut samples).unwrap().width as usize;
    let (pixels, _) = samples.as_chunks();
    [0, width - 1, pixels.len() - width, pixels.len() - 1].map(|corner| pixels[corner])
}

#[test]
fn each_kind_of_job_gets_its_charts() {
    let folder = Folder::new();
    // At step s, a[y, x] is 12 s + 4 y + x.
    folder.save("a.npy", &[3, 3, 4], &counting(36));
    let pipeline = r#"job = [
        { kind = 'stats', field = 'a' },
        { name = 'weighted', kind = 'stats', field = 'a', weight = '2' },
        { name = 'profile', kind = 'binning', field = 'a', by = [
            { field = 'x', edges = [0, 2, 4] }] },
        { name = 'map', kind = 'binning', field = 'a', where = 'x < 2 or y < 2', by = [
            { field = 'x', edges = [0, 2, 4] }, { field = 'y', edges = [0, 2, 3] }] },
        { kind = 'probe', field = 'a', points = [[0, 0], [9, 9]] },
        { kind = 'quantiles', field = 'a', q = [0, 1] },
        { kind = 'projection', field = 'a', axes = [1] },
        { kind = 'time-statistics', field = 'a', cumulative = true },
    ]"#;
    folder.write("p.toml", pipeline);
    folder.run("replay a.npy --time-axis --pipeline p.toml");
    let page = page(&folder);

    let stats = section(&page, "stats");
    assert_eq!(lines(stats).len(), 3, "{stats}");
    assert!(stats.contains("max at (x, y, z) = (3, 2, 0)"), "{stats}");
    assert!(section(&page, "weighted").contains(">sum</text>"));

    // The means go from 4.5 and 6.5 to 28.5 and 30.5.
    let profiles = lines(section(&page, "profile"));
    assert_eq!(profiles.len(), 3);
    assert_eq!(profiles[0], "M140.0 178.0 304.0 165.8");
    let [top_left, top_right, bottom_left, _] = corners(section(&page, "map"));
    assert_eq!([top_left, top_right, bottom_left], [HIGH, WHITE, LOW]);

    let rising = "M58.0 178.0 222.0 99.0 386.0 20.0";
    assert_eq!(lines(section(&page, "probe")), [rising, ""]);
    assert_eq!(lines(section(&page, "quantiles")).len(), 2);
    assert_eq!(lines(section(&page, "projection")).len(), 3);
    let mean = section(&page, "time-statistics");
    assert_eq!(corners(mean)[1..3], [HIGH, LOW]);
    assert!(lines(mean).is_empty() && mean.contains("over steps 0 to 2"));
}

#[test]
fn logarithmic_bins_are_equally_wide_and_an_empty_one_is_a_gap() {
    let profile = json!({
        "edges": [[0.01, 0.1, 1, 10, 100]],
        "weight": [1, 1, 0, 1],
        "mean": [0, 2, null, 1],
    });
    let page = page_of(&Folder::new(), &[profile]);
    assert_eq!(lines(&page), ["M99.0 178.0 181.0 20.0"]);
    assert!(page.contains("<circle cx=345.0 cy=99.0"));
    assert!(page.contains("<text x=140.0 y=193 text-anchor=middle>0.1</text>"));
}

#[test]
fn an_array_is_drawn_by_the_names_of_its_axes() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("out")).unwrap();
    // It is read in several parts.
    let mut values = counting(1500 * 1100);
    values[..1100 * 10].fill(f64::NAN);
    folder.save("out/a.npy", &[1500, 1100], &values);
    let result = json!({ "file": "a.npy", "shape": [1500, 1100], "axes": "xz" });
    let page = page_of(&folder, &[result]);
    let [top_left, top_right, bottom_left, bottom_right] = corners(&page);
    assert_eq!([top_left, bottom_left], [WHITE; 2]);
    assert!(top_right[0] > 240 && top_right[2] < 50, "{top_right:?}");
    assert!(
        bottom_right[0] > 240 && bottom_right[2] < 50,
        "{bottom_right:?}"
    );
    assert!(page.contains("text-anchor=end>index on x</text>"));
}

#[test]
fn long_lists_are_thinned_and_keep_their_spikes() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("out")).unwrap();
    let mut values = vec![1.0; 1_200_000];
    values[1_100_001] = 5000.0;
    folder.save("out/a.npy", &[values.len()], &values);
    let array = json!({ "file": "a.npy", "shape": [values.len()] });
    let probe = json!({ "values": values[1_050_000..1_110_000] });
    for result in [array, probe] {
        let page = page_of(&folder, &[result]);
        assert!(page.len() < 20_000, "{} bytes", page.len());
        assert!(page.contains(">4000</text>"));
    }
}

#[test]
fn an_array_that_cannot_be_drawn_says_why() {
    let folder = Folder::new();
    folder.save("other.npy", &[2, 2], &counting(4));
    for (file, cause) in [
        ("<b>.npy", "&#60;b&#62;.npy"),
        ("../other.npy", "is not in the output folder"),
    ] {
        let page = page_of(&folder, &[json!({ "file": file, "shape": [2, 2] })]);
        assert!(page.contains(cause), "{page}");
        assert!(!page.contains("<b>") && !page.contains("base64"));
    }
}

#[test]
fn dropped_steps_are_counted() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("out")).unwrap();
    for (steps, sentence) in [(1, "1 step was dropped."), (2, "2 steps were dropped.")] {
        let line = "{\"step\":0,\"dropped\":true}\n";
        folder.write("out/results.jsonl", line.repeat(steps));
        assert!(page(&folder).contains(sentence));
    }
}
