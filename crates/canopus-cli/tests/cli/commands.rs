//! Replay, refactor and the commands on stores.

use canopus_testing::assert_close;
use serde_json::json;

use crate::support::*;

const STATS: &str = "[[job]]\nkind = 'stats'\nfield = 'a'\n";

#[test]
fn steps_are_refactored_restored_and_replayed() {
    for &ranks in RANKS {
        let folder = Folder::new();
        folder.save("a.npy", &[2, 6, 10], &counting(120));
        folder.save("b.npy", &[6, 10], &counting(60));
        folder.run_on(
            ranks,
            "refactor a.npy --time-axis --store s --abs 2,0.01 --levels 2 \
             --tier fast:1KiB --tier slow",
        );
        folder.run_on(
            ranks,
            "refactor a=b.npy b.npy --store s --lossless --append",
        );
        let info = folder.run("info s");
        let mut listed = Vec::new();
        for field in info["fields"].as_array().unwrap() {
            listed.push(["name", "dtype", "shape", "steps"].map(|key| &field[key]));
        }
        assert_eq!(
            json!(listed),
            json!([["a", "f64", [6, 10], [0, 1, 2]], ["b", "f64", [6, 10], [2]]])
        );

        let restored =
            folder.run("restore s --field a --step 1 --level 1 --region 1:5,4: --out x.npy");
        assert_eq!(restored["shape"], json!([2, 3]));
        assert_eq!(restored["error_bound"], json!(0.01));
        assert_close(
            &folder.load("x.npy"),
            &[84.0, 86.0, 88.0, 104.0, 106.0, 108.0],
            0.01 / 84.0,
        );
        let compared = folder.run("compare s a.npy --time-axis --field a --step 1 --tolerance 5");
        assert!((0.01..=2.0).contains(&compared["error"].as_f64().unwrap()));
        folder.assert_refused(
            1,
            "compare s b.npy --field a --step 1 --level 1",
            1,
            "exceeds the bound",
        );

        folder.run("migrate s --no-tiers");
        std::fs::remove_dir(folder.path("fast")).unwrap();
        folder.write("p.toml", STATS);
        let replayed = folder.run_on(ranks, "replay s --level 1 --pipeline p.toml");
        assert_eq!(replayed["steps"], 3);
        let greatest: Vec<f64> = folder
            .results("out")
            .iter()
            .map(|line| line["result"]["max"].as_f64().unwrap())
            .collect();
        assert_close(&greatest, &[48.0, 108.0, 48.0], 0.01 / 48.0);
    }
}

#[test]
fn wrong_calls_exit_with_two_and_other_failures_with_one() {
    let folder = Folder::new();
    folder.save("a.npy", &[8], &counting(8));
    folder.save("short.npy", &[9], &counting(8));
    folder.write("p.toml", STATS);
    folder.run("refactor a.npy --store s --rel 1e-3");
    folder.run("replay a.npy --pipeline p.toml");
    for &ranks in RANKS {
        for (words, status, cause) in [
            ("refactor a.npy --store s --rel 1e-3", 2, "--append"),
            (
                "refactor short.npy --store s --lossless --overwrite",
                1,
                "short.npy: the file is cut short",
            ),
            (
                "replay b=a.npy --pipeline p.toml",
                2,
                "no field \"a\". It has:\n  b: f64 [8], 1 step",
            ),
            ("replay a.npy --pipeline p.toml", 2, "--overwrite"),
        ] {
            folder.assert_refused(ranks, words, status, cause);
        }
    }
    for (words, status, cause) in [
        ("refactor a.npy --store t", 2, "a bound is required"),
        ("refactor a.npy --store t --abs -1", 2, "positive"),
        (
            "refactor a.npy --store t --lossless --levels 25",
            2,
            "at most 24",
        ),
        (
            "refactor s --store s --lossless --overwrite",
            2,
            "an input too",
        ),
        (
            "refactor p.toml --store t --lossless",
            2,
            "--shape and --dtype",
        ),
        ("replay a.npy --pipeline none.toml", 2, "none.toml"),
        ("restore s --out x.npy --tolerance 1e-9", 2, "tolerance"),
        ("restore none --out x.npy", 1, "none"),
        ("restore s --out none/x.npy", 1, "none/x.npy"),
    ] {
        folder.assert_refused(1, words, status, cause);
    }
    assert_eq!(
        folder.run("verify s")["damage"],
        json!([]),
        "refused calls left the store as it was"
    );

    folder.write("s/canopus.parts/00000003.part", "");
    folder.assert_refused(1, "verify s", 1, "field \"a\", step 0: level 0");
    folder.assert_refused(1, "restore s --out x.npy", 1, "cut short");
    assert!(!folder.path("x.npy").exists());
}

#[test]
fn numpy_and_raw_files_come_in_either_byte_and_memory_order() {
    let folder = Folder::new();
    let row_major = [1i16, 2, 3, 4, 5, 6].map(i16::to_le_bytes).concat();
    let column_major = [1i16, 4, 2, 5, 3, 6].map(i16::to_be_bytes).concat();
    folder.save_as("a.npy", ">i2", Order::ColumnMajor, &[2, 3], &column_major);
    folder.write("a.bin", &column_major);
    let most_ranks = RANKS[RANKS.len() - 1];
    for (input, ranks) in [
        ("a.npy", 1),
        ("a.bin --shape 2,3 --dtype >i2 --column-major", most_ranks),
    ] {
        let words = format!("refactor {input} --store s --lossless --overwrite");
        folder.run_on(ranks, &words);
        folder.run("restore s --out x.npy");
        assert_eq!(folder.data("x.npy"), row_major);
    }
    folder.assert_refused(
        1,
        "info a.bin --shape 2,2 --dtype int16",
        1,
        "takes 8 bytes, and the file has 12",
    );
}

#[test]
fn numbered_files_out_of_order_get_a_warning() {
    let folder = Folder::new();
    folder.save("s2.npy", &[1], &[0.0]);
    folder.save("s10.npy", &[1], &[0.0]);
    let warnings = |inputs: &str| {
        let words = format!("refactor {inputs} --store s --lossless --overwrite");
        String::from_utf8(folder.launch(1, &words).stderr).unwrap()
    };
    assert!(warnings("a=s10.npy a=s2.npy").contains("s10.npy comes before s2.npy"));
    assert_eq!(warnings("a=s2.npy a=s10.npy"), "");
}
