//! A mistake in a pipeline file is named, with its line and the nearest valid word.

use canopus_pipeline::comm::OneProcess;
use canopus_pipeline::{ErrorKind, Field, Piece, Pipeline, Result};

fn refusal(text: &str) -> Option<String> {
    let output = tempfile::tempdir().unwrap();
    let error = Pipeline::builder()
        .output(output.path())
        .open_text(text, &OneProcess)
        .err()?;
    assert_eq!(error.kind(), ErrorKind::Usage, "{error}");
    Some(error.to_string())
}

/// A first job of three lines, and then a second whose `lines` are parted by semicolons, from line 6.
fn second_job(lines: &str) -> String {
    format!(
        "[[job]]\nkind = 'stats'\nfield = 'a'\n[[job]]\nfield = 'a'\n{}",
        lines.replace("; ", "\n")
    )
}

#[test]
fn mistakes_are_shown_with_their_line() {
    for (lines, expected) in [
        (
            "kind = 'histgram'",
            "line 6: unknown kind \"histgram\"; did you mean \"histogram\"?",
        ),
        (
            "kind = 'histogram'; bins = 4; rnage = [0, 1]",
            "line 8: unknown key \"rnage\"; did you mean \"range\"?",
        ),
        (
            "kind = 'histogram'; bnis = 4",
            "line 7: unknown key \"bnis\"; did you mean \"bins\"?",
        ),
        ("kind = 'histogram'", "line 4: the key \"bins\" is required"),
        (
            "kind = 'histogram'; bins = '4'",
            "line 7: bins: invalid type",
        ),
        (
            "kind = 'histogram'; bins = 4; range = [1, 0]",
            "line 8: range must be",
        ),
        ("kind = 'histogram'; bins = ", "line 7"),
        ("kind = 'stats'", "name \"stats\" is taken"),
        (
            "kind = 'stats'; name = '../up'",
            "line 7: name \"../up\" cannot name a folder",
        ),
        (
            "kind = 'stats'; name = 'b'; when = 'stat.max > 1'",
            "line 8: when names \"stat\", which is no earlier job; did you mean",
        ),
        (
            "kind = 'stats'; name = 'b'; when = 'stats.mx > 1'",
            "did you mean \"max\"?",
        ),
        (
            "kind = 'stats'; name = 'b'; when = 'stats.max = 1'",
            "line 8: when compares",
        ),
        (
            "kind = 'moving-median'; window = 4",
            "line 7: window must be odd",
        ),
        (
            "kind = 'moving-median'; window = 4; axis = 'tme'",
            "did you mean \"time\"?",
        ),
        (
            "kind = 'kmeans'; k = 2; iterations = 1; init = [[1]]",
            "line 9: init must be",
        ),
        (
            "kind = 'refactor'; store = 's'; rell = 1e-3",
            "did you mean \"rel\"?",
        ),
        (
            "kind = 'refactor'; store = 's'; rel = [1e-3, 1e-2]",
            "line 8: rel: bounds must go from coarse to fine",
        ),
        (
            "kind = 'refactor'; store = 's'; rel = 1; tiers = [{ path = 'x', capacty = 1 }]",
            "did you mean \"capacity\"?",
        ),
        (
            "kind = 'stats'; name = 'b'; [run]; mode = 'space'",
            "line 9: unknown mode",
        ),
        (
            "kind = 'stats'; name = 'b'; [jobs]",
            "did you mean \"job\"?",
        ),
    ] {
        let message = refusal(&second_job(lines)).unwrap();
        assert!(message.contains(expected), "{lines}: {message}");
    }
}

#[test]
fn limits_hold_from_both_sides() {
    for (lines, last) in [
        ("kind = 'histogram'; bins = N", 1 << 22),
        ("kind = 'mutual-information'; record = 2; bins = N", 2048),
        (
            "kind = 'kernel-density'; bandwidth = 1; points = N",
            1 << 20,
        ),
        ("kind = 'kmeans'; iterations = 1; k = N", 1 << 16),
        ("kind = 'kmeans'; k = 1; iterations = N", 1_000_000),
        (
            "kind = 'kmeans'; k = 1; iterations = 1; record = N",
            1 << 16,
        ),
        ("kind = 'moving-average'; axis = 'time'; window = N", 4096),
        ("kind = 'savitzky-golay'; window = 99; order = N", 32),
        ("kind = 'blobs'; size = N", 8192),
        (
            "kind = 'stats'; name = 'b'; [run]; mode = 'space-sharing'; buffer = N",
            1024,
        ),
    ] {
        let with = |number: usize| refusal(&second_job(&lines.replace('N', &number.to_string())));
        assert!(with(last).is_none() && with(last + 1).is_some(), "{lines}");
    }
    for (lines, last) in [
        ("kind = 'moving-median'; window = N", 1_000_001),
        ("kind = 'savitzky-golay'; order = 0; window = N", 1001),
    ] {
        let with = |number: usize| refusal(&second_job(&lines.replace('N', &number.to_string())));
        assert!(with(last).is_none() && with(last + 2).is_some(), "{lines}");
    }
    let jobs = |count: usize| {
        (0..count)
            .map(|job| format!("[[job]]\nname = 'j{job}'\nkind = 'stats'\nfield = 'a'\n"))
            .collect::<String>()
    };
    assert!(
        refusal(&jobs(1024)).is_none() && refusal(&jobs(1025)).is_some() && refusal("").is_some()
    );
}

#[test]
fn a_step_is_stored_at_each_limit_and_refused_past_it() {
    fn store(name: &str, options: &str) -> Result<()> {
        let output = tempfile::tempdir().unwrap();
        let job = format!("kind = 'refactor', field = '{name}', store = 'OUTPUT/s', {options}");
        let mut pipeline = crate::support::open_with(
            Pipeline::builder(),
            &OneProcess,
            output.path(),
            "",
            &[&job],
        )?;
        let values = crate::support::values(900, 1);
        pipeline.step(
            0,
            0.0,
            &[Field::new(name, &[30, 30]).piece(Piece::new(&values, &[30, 30]))],
        )?;
        let stored = canopus_store::Store::open(output.path().join("s"))?.field(name, None)?;
        let read = stored.read(&canopus_store::Selection::new())?;
        assert!(
            read.values
                .values::<f64>()
                .unwrap()
                .iter()
                .zip(values)
                .all(|(a, b)| (a - b).abs() <= 0.5)
        );
        pipeline.finish().map(drop)
    }
    let list = |count: usize, item: &dyn Fn(usize) -> String| {
        (0..count).map(item).collect::<Vec<_>>().join(", ")
    };
    type Attempt<'a> = &'a dyn Fn(usize) -> Result<()>;
    let limits: [(usize, Attempt); 4] = [
        (24, &|levels| {
            store("a", &format!("abs = 0.5, levels = {levels}"))
        }),
        (16, &|layers| {
            store(
                "a",
                &format!("abs = [{}]", list(layers, &|n| format!("5e-{}", n + 1))),
            )
        }),
        (64, &|tiers| {
            store(
                "a",
                &format!(
                    "abs = 0.5, tiers = [{}]",
                    list(tiers, &|n| format!("{{ path = 'OUTPUT/{n}' }}"))
                ),
            )
        }),
        (1024, &|bytes| store(&"a".repeat(bytes), "abs = 0.5")),
    ];
    for (last, attempt) in limits {
        attempt(last).unwrap();
        let message = attempt(last + 1).unwrap_err().to_string();
        assert!(message.contains(&last.to_string()), "{message}");
    }
}

#[test]
fn a_file_may_have_sixteen_mebibytes() {
    let (folder, job) = (
        tempfile::tempdir().unwrap(),
        "job = [{ kind = 'stats', field = 'a' }]\n#",
    );
    let open = |bytes: usize| {
        let path = folder.path().join("pipeline.toml");
        std::fs::write(&path, job.to_owned() + &"-".repeat(bytes - job.len())).unwrap();
        Pipeline::builder()
            .output(folder.path())
            .open(&path, &OneProcess)
            .map(drop)
    };
    open(16 << 20).unwrap();
    assert!(
        open((16 << 20) + 1)
            .unwrap_err()
            .to_string()
            .contains("16 MiB")
    );
}
