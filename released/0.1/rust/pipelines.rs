//! Pipelines, through the names that `canopus_pipeline` itself exports.

use canopus_pipeline::comm::OneProcess;
use canopus_pipeline::{
    Attributes, Builder, CombinationMap, Costs, DType, Element, Error, ErrorKind, Field, Flow, Job,
    JobCost, Key, MeshPiece, Options, Outcome, Piece, Pipeline, Record, Records, Reducer, Result,
    Run, TriangleMesh, Vertices,
};
use serde::Deserialize;
use tempfile::tempdir;

use crate::support::{plate, slope, whole};

/// The sum of all values, each times `weight`, plus `interval`.
struct Scaled {
    weight: f64,
    interval: f64,
}

impl Job for Scaled {
    type Object = f64;
    type Output = ();

    fn new_object(&self) -> f64 {
        0.0
    }

    fn accumulate(&self, _: Key, record: Record, sum: &mut f64) {
        *sum += self.weight * record.values().iter().sum::<f64>();
    }

    fn merge(&self, sum: &mut f64, other: f64) {
        *sum += other;
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        match records.field().dtype() {
            DType::F64 => Ok(()),
            _ => Err(Error::job("this job takes f64")),
        }
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        reducer.reduce_records(self, run)
    }

    fn post_combine(&mut self, map: &mut CombinationMap<f64>) -> Result<Flow> {
        *map.get_mut(0).unwrap() += self.interval;
        Ok(Flow::Done)
    }
}

/// A user's kind may have any name, and its options any that the pipeline does not read itself.
fn build_scaled(options: &mut Options) -> Result<Scaled> {
    let weight = options.require::<f64>("weight")?;
    let interval = options.get::<f64>("interval")?.unwrap_or(0.0);
    Ok(Scaled { weight, interval })
}

fn report_scaled(_: &Scaled, map: &CombinationMap<f64>) -> f64 {
    *map.get(0).unwrap()
}

#[test]
fn results_and_costs() -> Result<()> {
    #[derive(Deserialize)]
    struct Counts {
        counts: Vec<u64>,
    }

    let folder = tempdir().unwrap();
    let path = folder.path().join("pipeline.toml");
    let text = format!(
        "run.output = '{}'
         job = [{{ name = 'h', kind = 'histogram', field = 'a', bins = 2, every = 2 }}]",
        folder.path().join("out").display()
    );
    std::fs::write(&path, text).unwrap();
    let mut pipeline = Pipeline::open(&path, &OneProcess)?;
    assert_eq!(pipeline.latest("h")?, None);
    for step in 0..4 {
        pipeline.step(
            step,
            0.5 * step as f64,
            &[whole("a", &[0.0, 1.0, 4.0], &[3])],
        )?;
    }
    assert_eq!(pipeline.result("h", 1)?, None);
    let outcome: Outcome = pipeline.result("h", 2)?.unwrap();
    assert_eq!(pipeline.latest("h")?.as_ref(), Some(&outcome));
    assert_eq!(outcome.step(), 2u64);
    assert_eq!(outcome.number("edges.1"), Some(2f64));
    assert_eq!(outcome.number("edges[2]"), Some(4f64));
    assert_eq!(outcome.numbers("counts"), Some(vec![2f64, 1.0]));
    assert_eq!(outcome.numbers("no-such-key"), None);
    assert_eq!(outcome.parse::<Counts>()?.counts, [2, 1]);
    assert_eq!(
        serde_json::from_str::<Counts>(&outcome.json())
            .unwrap()
            .counts,
        [2, 1]
    );

    let costs: Costs = pipeline.finish()?;
    assert_eq!([costs.steps, costs.dropped], [4u64, 0]);
    assert!(costs.host_seconds >= 0f64 && costs.waiting_seconds >= 0f64);
    let jobs: &Vec<JobCost> = &costs.jobs;
    assert_eq!([&jobs[0].name, &jobs[0].kind], ["h", "histogram"]);
    assert_eq!(jobs[0].runs, 2u64);
    assert_eq!(costs.job_seconds(), jobs[0].seconds);

    // A second run replaces the first only when it is told to.
    for overwrite in [false, true] {
        let stepped = Builder::default()
            .overwrite(overwrite)
            .open(&path, &OneProcess)
            .and_then(|mut again| again.step(0, 0.0, &[whole("a", &[1.0], &[1])]));
        assert_eq!(stepped.is_ok(), overwrite);
    }
    Ok(())
}

#[test]
fn a_users_kinds() -> Result<()> {
    let text = "job = [
        { kind = 'quantiles', field = 'a', record = 2, weight = 2.0, interval = 100.0 },
        { kind = 'stats', fields = ['a', 'a'], weight = 1.0, when = 'quantiles == 106' },
        { kind = 'is-large', field = 'a', weight = 1.0, every = 1 },
        { name = 'after', kind = 'stats', field = 'a', weight = 1.0, when = 'is-large == 1' },
        { name = 'absent', kind = 'stats', field = 'b', weight = 1.0 },
    ]";
    let folder = tempdir().unwrap();
    let builder: Builder = Pipeline::builder()
        .register("quantiles", build_scaled, report_scaled)
        .register("stats", build_scaled, report_scaled)
        .register("is-large", build_scaled, |job, map| {
            report_scaled(job, map) > 2.0
        })
        .output(folder.path())
        .threads(2)
        .skip_absent_fields(true);
    let mut pipeline = builder.open_text(text, &OneProcess)?;
    pipeline.step(0, 0.0, &[whole("a", &[1.0, 2.0], &[2])])?;
    assert_eq!(
        pipeline.latest("quantiles")?.unwrap().parse::<f64>()?,
        106.0
    );
    assert_eq!(pipeline.latest("stats")?.unwrap().parse::<f64>()?, 6.0);
    assert_eq!(pipeline.latest("after")?.unwrap().parse::<f64>()?, 3.0);
    assert_eq!(pipeline.latest("absent")?, None);

    let integers = Piece::from_bytes(&[1, 2], <u8 as Element>::DTYPE, &[2]);
    let field = Field::new("a", &[2])
        .piece(integers)
        .attributes(Attributes::default());
    assert_eq!(
        pipeline.step(1, 1.0, &[field]).unwrap_err().kind(),
        ErrorKind::Job
    );
    pipeline.step(2, 2.0, &[whole("a", &[0.0, 0.0], &[2])])?;
    assert_eq!(pipeline.result("stats", 2)?, None);
    pipeline.finish().map(drop)
}

#[test]
fn an_unknown_key_is_refused() {
    let folder = tempdir().unwrap();
    let text = "job = [{ kind = 'stats', field = 'a', no_such_key = 1 }]";
    let opened = Pipeline::builder()
        .output(folder.path())
        .open_text(text, &OneProcess);
    assert_eq!(opened.err().unwrap().kind(), ErrorKind::Usage);
}

#[test]
fn a_field_on_a_mesh() -> Result<()> {
    let folder = tempdir().unwrap();
    let text = "job = [{ kind = 'stats', field = 'a' }]";
    let mut pipeline = Pipeline::builder()
        .output(folder.path())
        .open_text(text, &OneProcess)?;
    let mesh: TriangleMesh = plate(3);
    let values = slope(&mesh.points);
    let (vertices, total): (Vertices, usize) = pipeline.mesh("plate", MeshPiece::whole(mesh))?;
    let piece = Piece::new(&values, &[9]).vertices(&vertices);
    pipeline.step(
        0,
        0.0,
        &[Field::new("a", &[total]).piece(piece).on_mesh("plate")],
    )?;
    assert_eq!(pipeline.latest("stats")?.unwrap().number("max"), Some(7.0));
    pipeline.finish().map(drop)
}
