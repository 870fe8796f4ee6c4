//! Blobs, pictures and the report.

use serde_json::Value;

use crate::support::*;

/// Bright spots on a grid of 3 by 600 by 1100, in its middle plane alone: x, y and the radius at half height.
const SPOTS: [[f64; 3]; 2] = [[200.0, 100.0, 14.0], [850.0, 420.0, 22.0]];

fn spotted(folder: &Folder) {
    let spot = |at: usize, [x, y, radius]: [f64; 3]| {
        (-(((at % 1100) as f64 - x).powi(2) + ((at / 1100) as f64 - y).powi(2)) / radius.powi(2))
            .exp2()
    };
    let plane: Vec<f64> = (0..660_000)
        .map(|at| spot(at, SPOTS[0]) + spot(at, SPOTS[1]) + (at * at % 101) as f64 * 1e-4)
        .collect();
    folder.save(
        "a.npy",
        &[3, 600, 1100],
        &[vec![0.0; 660_000], plane, vec![0.0; 660_000]].concat(),
    );
    folder.save(
        "plane.npy",
        &[600, 1100],
        &folder.load("a.npy")[660_000..1_320_000],
    );
}

#[track_caller]
fn assert_spots(found: &Value) {
    let mut blobs: Vec<_> = found["blobs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|blob| ["x", "y", "radius"].map(|key| blob[key].as_f64().unwrap()))
        .collect();
    blobs.sort_by(|a, b| a[0].total_cmp(&b[0]));
    assert!(
        blobs.len() == 2
            && blobs
                .as_flattened()
                .iter()
                .zip(SPOTS.as_flattened())
                .all(|(a, b)| (a - b).abs() < 2.0),
        "{blobs:?}"
    );
}

#[test]
fn blobs_are_found_in_files_stores_and_pipelines_alike() {
    let folder = Folder::new();
    spotted(&folder);
    let in_file = folder.run("blobs a.npy");
    assert_spots(&in_file);
    assert_eq!(
        folder.run("blobs a.npy --slice 0:0")["blobs"],
        Value::Array(Vec::new())
    );
    folder.write("p.toml", "[[job]]\nkind = 'blobs'\nfield = 'a'\n");
    for &ranks in RANKS {
        folder.run_on(ranks, "replay a.npy --pipeline p.toml --overwrite");
        assert_eq!(
            folder.results("out")[0]["result"]["blobs"],
            in_file["blobs"]
        );
    }

    folder.run("refactor plane.npy --store s --rel 1e-4");
    assert_spots(&folder.run("blobs s --level 2"));
    let (whole, searched) = (folder.run("blobs s"), folder.run("blobs s --from-level 3"));
    assert_eq!(searched["blobs"], whole["blobs"]);
    let [all, read, saved] = [
        &whole["bytes_read"],
        &searched["bytes_read"],
        &searched["bytes_saved"],
    ]
    .map(|bytes| bytes.as_u64().unwrap());
    assert!(read + saved == all && saved > all / 10, "{read} of {all}");
}

fn decode(folder: &Folder, name: &str) -> (usize, Vec<u8>) {
    let mut reader = png::Decoder::new(std::io::Cursor::new(
        std::fs::read(folder.path(name)).unwrap(),
    ))
    .read_info()
    .unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    (reader.next_frame(&mut bytes).unwrap().width as usize, bytes)
}

#[test]
fn pictures_have_y_upwards_and_the_range_as_their_scale() {
    let folder = Folder::new();
    folder.save("a.npy", &[2, 3], &[0.0, 1.0, f64::NAN, 3.0, 4.0, 9.0]);
    folder.run("blobs a.npy --size 3 --range 0,5 --raster raster.png");
    assert_eq!(
        decode(&folder, "raster.png"),
        (3, vec![153, 204, 255, 0, 51, 0])
    );
    folder.run("render a.npy --size 90 --out a.png");
    let (width, bytes) = decode(&folder, "a.png");
    let [top_right, bottom_left] =
        [(32, 101), (91, 12)].map(|(row, column)| &bytes[3 * (row * width + column)..][..3]);
    assert_eq!(
        (top_right, bottom_left),
        (&[253, 231, 37][..], &[68, 1, 84][..]),
        "the two ends of viridis"
    );
}

#[test]
fn a_report_stays_small_keeps_spikes_and_treats_names_as_text() {
    let folder = Folder::new();
    let mut values: Vec<f64> = (0..40_000).map(|at| f64::from(at * 7 % 13)).collect();
    values[20_005] = 5000.0;
    folder.save("a.npy", &[10_000, 2, 2], &values);
    folder.write("p.toml", "job = [{ name = '<img onerror=\"x\">', kind = 'stats', field = 'a' }, { kind = 'histogram', field = 'a', bins = 5 },
        { kind = 'kmeans', field = 'a', k = 2, iterations = 1 }, { kind = 'refactor', field = 'a', store = 'out/<b>', lossless = true, every = 5000 }]");
    folder.run("replay a.npy --time-axis --pipeline p.toml --threads 1");
    folder.run("report out");
    let page = std::fs::read_to_string(folder.path("out/report.html")).unwrap();
    assert!(page.len() < 200_000, "{} bytes", page.len());
    for wanted in [
        "&#60;img onerror=&#34;x&#34;&#62;",
        ">4000</text>",
        "centroid tracks",
        "level 0: 2×2",
        "What each job cost",
    ] {
        assert!(page.contains(wanted), "{wanted}");
    }
    assert!(
        ["<img onerror", "<b>", "<script", "http:", "https:"]
            .iter()
            .all(|unwanted| !page.contains(unwanted))
    );
}
