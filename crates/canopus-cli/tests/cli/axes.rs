//! Named axes in blobs and pictures. Exports are tested in `test_formats.py`.

use serde_json::Value;

use crate::support::*;

/// The length of the axis called `name`, and where the spot lies on it.
fn length_and_centre(name: char) -> (usize, usize) {
    match name {
        'x' => (44, 24),
        'y' => (36, 12),
        'z' => (32, 16),
        _ => (3, 1),
    }
}

/// Saves one bright spot as a.npy, whose axes are `names`.
fn save_spot(folder: &Folder, names: &str) {
    let mut shape = Vec::new();
    let mut values = vec![1.0];
    for name in names.chars() {
        let (length, centre) = length_and_centre(name);
        let height = |index: usize| (-(index.abs_diff(centre) as f64 / 3.0).powi(2)).exp2();
        let line = |value: f64| (0..length).map(move |index| value * height(index));
        values = values.into_iter().flat_map(line).collect();
        shape.push(length);
    }
    folder.save("a.npy", &shape, &values);
}

/// Every order of `letters`.
fn orders(letters: &str) -> Vec<String> {
    if letters.is_empty() {
        return vec![String::new()];
    }
    let mut all = Vec::new();
    for first in letters.chars() {
        let rests = orders(&letters.replace(first, ""));
        all.extend(rests.iter().map(|rest| format!("{first}{rest}")));
    }
    all
}

/// Asserts that `answer` has one blob, at the spot's place on the two axes that are `shown`.
#[track_caller]
fn assert_spot(answer: &Value, shown: &str, case: &str) {
    let blobs = answer["blobs"].as_array().unwrap();
    assert_eq!(blobs.len(), 1, "{case}: {answer}");
    for (key, name) in ["x", "y"].into_iter().zip(shown.chars()) {
        let centre = length_and_centre(name).1 as f64;
        let found = blobs[0][key].as_f64().unwrap();
        assert!((found - centre).abs() < 0.5, "{case}: {answer}");
    }
}

#[test]
fn blobs_follow_the_names_in_any_order() {
    let folder = Folder::new();
    folder.write(
        "p.toml",
        "job = [{ kind = 'blobs', field = 'a', size = 132 }]",
    );
    for letters in ["xy", "xz", "yz", "xyz", "xyzt"] {
        for names in orders(letters) {
            save_spot(&folder, &names);
            let shown = &letters[..2];
            let in_file = folder.run(&format!("blobs a.npy --size 132 --axes {names}"));
            assert_spot(&in_file, shown, &names);
            folder.run(&format!(
                "replay a.npy --pipeline p.toml --overwrite --axes {names}"
            ));
            assert_spot(&folder.results("out")[0]["result"], shown, &names);
        }
    }
}

#[test]
fn a_store_keeps_the_names_for_slices_levels_and_replays() {
    let folder = Folder::new();
    for names in orders("xyz") {
        save_spot(&folder, &names);
        folder.run(&format!(
            "refactor a.npy --store s --rel 1e-4 --overwrite --axes {names}"
        ));
        assert_eq!(folder.run("info s")["fields"][0]["axes"], names);
        for (across, shown) in [('x', "yz"), ('y', "xz"), ('z', "xy")] {
            let axis = names.find(across).unwrap();
            let index = length_and_centre(across).1;
            let case = format!("{names} across {across}");
            for level in ["--level 1", "--from-level 2"] {
                let words = format!("blobs s --size 132 --slice {axis}:{index} {level}");
                assert_spot(&folder.run(&words), shown, &case);
            }
            let pipeline = format!(
                "job = [
                    {{ kind = 'blobs', field = 'a', size = 132, slice = [{axis}, {index}] }},
                    {{ kind = 'slice', field = 'a', axis = {axis}, index = {index} }},
                    {{ kind = 'blobs', field = 'slice', size = 132, name = 'again' }},
                ]"
            );
            folder.write("p.toml", pipeline);
            // Launching is slow, so only the default cut runs on several ranks.
            let ranks = if across == 'z' {
                RANKS[RANKS.len() - 1]
            } else {
                1
            };
            folder.run_on(ranks, "replay s --pipeline p.toml --overwrite");
            let results = folder.results("out");
            assert_spot(&results[0]["result"], shown, &case);
            assert_spot(&results[2]["result"], shown, &case);
        }
    }
}

#[test]
fn pictures_are_those_of_the_array_in_the_usual_order() {
    let pictures = |names: &str, option: &str| {
        let folder = Folder::new();
        save_spot(&folder, names);
        folder.run(&format!("render a.npy --size 100 --out a.png{option}"));
        folder.run(&format!("refactor a.npy --store s --lossless{option}"));
        folder.run("report s");
        let page = std::fs::read_to_string(folder.path("s/report.html")).unwrap();
        let is_picture = |text: &&str| text.starts_with("data:image");
        let levels: Vec<String> = page
            .split('"')
            .filter(is_picture)
            .map(String::from)
            .collect();
        assert_eq!(levels.len(), 4);
        (std::fs::read(folder.path("a.png")).unwrap(), levels)
    };
    let usual = pictures("zyx", "");
    for names in orders("xyz") {
        assert!(
            pictures(&names, &format!(" --axes {names}")) == usual,
            "{names}"
        );
    }
}

#[test]
fn names_that_do_not_fit_are_refused_or_warned_of() {
    let folder = Folder::new();
    folder.save("a.npy", &[2, 3, 4], &counting(24));
    folder.save("b.npy", &[3, 4], &counting(12));
    let stepped = folder.launch(1, "info a.npy --time-axis --axes -,x");
    assert!(String::from_utf8_lossy(&stepped.stdout).contains("[3, 4] along -,x, 2 steps"));

    let words = "refactor a.npy --store s --lossless --time-axis --axes t,x,y";
    for &ranks in RANKS {
        folder.assert_refused(ranks, words, 2, "a step of \"a\" has the shape [3, 4]");
    }
    folder.assert_refused(1, "info a.npy --axes x,x,y", 2, "once each");
    folder.assert_refused(1, "info a.npy --axes lon,lat", 2, "as in x,y,z");

    let mixed = folder.launch(1, "refactor a.npy b.npy --store s --lossless --axes x,y");
    let warning = String::from_utf8_lossy(&mixed.stderr);
    assert!(
        warning.contains("not applied where a step of \"a\""),
        "{warning}"
    );
    let fields = &folder.run("info s")["fields"];
    assert_eq!(fields[0]["axes"], Value::Null);
    assert_eq!(fields[1]["axes"], "xy");
    folder.assert_refused(
        1,
        "blobs s --field b --axes y,x",
        2,
        "give --axes to refactor",
    );
}
