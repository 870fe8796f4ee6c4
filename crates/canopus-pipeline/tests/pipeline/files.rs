//! A mistake in a pipeline file is named, with its line and the nearest valid word.

use canopus_pipeline::comm::OneProcess;
use canopus_pipeline::{ErrorKind, Field, Piece, Pipeline, Result};
use canopus_store::{Selection, Store};

use crate::support::{open_with, values};

/// The message with which the pipeline file `text` is refused, or `None` if it is accepted.
fn refusal(text: &str) -> Option<String> {
    let output = tempfile::tempdir().unwrap();
    let error = Pipeline::builder()
        .output(output.path())
        .open_text(text, &OneProcess)
        .err()?;
    assert_eq!(error.kind(), ErrorKind::Usage, "{error}");
    Some(error.to_string())
}

/// A file of two jobs. The second starts on line 4, and has `lines` from line 6 on.
/// In `lines`, a semicolon stands for a line break.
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
            "line 8: when: \"stat\" is no earlier job; did you mean",
        ),
        (
            "kind = 'stats'; name = 'b'; when = 'stats.mx > 1'",
            "did you mean \"max\"?",
        ),
        (
            "kind = 'stats'; name = 'b'; when = 'stats.max = 1'",
            "line 8: when: '=' means nothing here: compare with ==",
        ),
        (
            "kind = 'stats'; name = 'b'; when = 'a > 1'",
            "line 8: when: \"a\" is not one number",
        ),
        (
            "kind = 'stats'; name = 'b'; weight = '2 * b.max'",
            "line 8: weight: \"b\" is no earlier",
        ),
        (
            "kind = 'stats'; name = 'b'; [derived]; unused = '(1'",
            "line 9: unused: this bracket",
        ),
        (
            "kind = 'stats'; name = 'b'; [derived]; f = 'g'; g = 'f + 1'",
            "\"f\" uses \"g\" uses \"f\"",
        ),
        (
            "kind = 'stats'; each = ['a']",
            "line 7: each stands in place of field",
        ),
        (
            "kind = 'stats'; name = 'b'; interval = 0",
            "line 8: interval must be",
        ),
        ("kind = 'binning'", "the key \"by\" is required"),
        (
            "kind = 'binning'; by = [{ field = 'x', bnis = 2 }]",
            "line 7: unknown key \"bnis\"",
        ),
        (
            "kind = 'histogram'; edges = [1, 1]",
            "line 7: edges must be finite and increase",
        ),
        (
            "kind = 'histogram'; bins = 2; scale = 'log'; range = [0, 1]",
            "line 9: range must be above 0",
        ),
        (
            "kind = 'blobs'; where = 'a > 0'",
            "line 7: unknown key \"where\"",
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

/// The refusal of a second job in whose `lines` the letter N stands for `number`.
fn refusal_with(lines: &str, number: usize) -> Option<String> {
    let lines = lines.replace('N', &number.to_string());
    refusal(&second_job(&lines))
}

/// A file of `count` jobs.
fn many_jobs(count: usize) -> String {
    (0..count)
        .map(|job| format!("[[job]]\nname = 'j{job}'\nkind = 'stats'\nfield = 'a'\n"))
        .collect()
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
            "kind = 'binning'; by = [{ field = 'x', bins = N }, { field = 'y', bins = 2048 }]",
            2048,
        ),
        (
            "kind = 'stats'; name = 'b'; [run]; mode = 'space-sharing'; buffer = N",
            1024,
        ),
    ] {
        assert_eq!(refusal_with(lines, last), None, "{lines}");
        assert!(refusal_with(lines, last + 1).is_some(), "{lines}");
    }
    // These windows must be odd, so the first one that is too long is two longer.
    for (lines, last) in [
        ("kind = 'moving-median'; window = N", 1_000_001),
        ("kind = 'savitzky-golay'; order = 0; window = N", 1001),
    ] {
        assert_eq!(refusal_with(lines, last), None, "{lines}");
        assert!(refusal_with(lines, last + 2).is_some(), "{lines}");
    }
    assert_eq!(refusal(&many_jobs(1024)), None);
    assert!(refusal(&many_jobs(1025)).is_some());
    assert!(refusal("").is_some());
}

/// Refactors one step of a field called `name`, and asserts that it reads back within 0.5.
fn store_one_step(name: &str, options: &str) -> Result<()> {
    let output = tempfile::tempdir().unwrap();
    let job = format!("kind = 'refactor', field = '{name}', store = 'OUTPUT/s', {options}");
    let mut pipeline = open_with(Pipeline::builder(), &OneProcess, output.path(), "", &[&job])?;
    let values = values(900, 1);
    let field = Field::new(name, &[30, 30]).piece(Piece::new(&values, &[30, 30]));
    pipeline.step(0, 0.0, &[field])?;

    let stored = Store::open(output.path().join("s"))?.field(name, None)?;
    let read = stored.read(&Selection::new())?;
    let restored = read.values.values::<f64>().unwrap();
    for (restored, original) in restored.iter().zip(values) {
        assert!((restored - original).abs() <= 0.5);
    }
    pipeline.finish()?;
    Ok(())
}

/// Asserts that `attempt` succeeds at `limit`, and fails just past it with an error that names it.
#[track_caller]
fn assert_limit(limit: usize, attempt: impl Fn(usize) -> Result<()>) {
    attempt(limit).unwrap();
    let message = attempt(limit + 1).unwrap_err().to_string();
    assert!(message.contains(&limit.to_string()), "{message}");
}

#[test]
fn a_step_is_stored_at_each_limit_and_refused_past_it() {
    assert_limit(24, |levels| {
        store_one_step("a", &format!("abs = 0.5, levels = {levels}"))
    });
    assert_limit(16, |layers| {
        let bounds: Vec<_> = (1..=layers).map(|layer| format!("5e-{layer}")).collect();
        store_one_step("a", &format!("abs = [{}]", bounds.join(", ")))
    });
    assert_limit(64, |count| {
        let tiers: Vec<_> = (0..count)
            .map(|tier| format!("{{ path = 'OUTPUT/{tier}' }}"))
            .collect();
        store_one_step("a", &format!("abs = 0.5, tiers = [{}]", tiers.join(", ")))
    });
    assert_limit(1024, |name_length| {
        store_one_step(&"a".repeat(name_length), "abs = 0.5")
    });
}

#[test]
fn a_file_may_have_sixteen_mebibytes() {
    let folder = tempfile::tempdir().unwrap();
    let job = "job = [{ kind = 'stats', field = 'a' }]\n#";
    let open_file_of = |bytes: usize| {
        let path = folder.path().join("pipeline.toml");
        let comment = "-".repeat(bytes - job.len());
        std::fs::write(&path, format!("{job}{comment}")).unwrap();
        let builder = Pipeline::builder().output(folder.path());
        builder.open(&path, &OneProcess).map(drop)
    };
    open_file_of(16 << 20).unwrap();
    let message = open_file_of((16 << 20) + 1).unwrap_err().to_string();
    assert!(message.contains("16 MiB"), "{message}");
}
