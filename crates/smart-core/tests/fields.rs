//! Views of every layout give a job the same records, and wrong ones are refused on every rank.

use canopus_testing::Cut;
use smart_core::comm::{OneProcess, Threads};
use smart_core::{
    DType, Field, Flow, Job, Key, Piece, Record, Records, Result, Scheduler, Settings, Task,
};

/// Keeps every record under its index.
struct Collect;

impl Job for Collect {
    type Object = Vec<f64>;
    type Output = Vec<f64>;

    fn new_object(&self) -> Vec<f64> {
        Vec::new()
    }
    fn key(&self, record: Record) -> Option<Key> {
        Some(record.index())
    }
    fn accumulate(&self, _: Key, record: Record, values: &mut Vec<f64>) {
        values.extend(record.values());
    }
    fn merge(&self, values: &mut Vec<f64>, other: Vec<f64>) {
        values.extend(other);
    }
}

fn collect(scheduler: &mut Scheduler, field: Field, width: usize) -> Result<Vec<f64>> {
    let (field, mut task) = (scheduler.share(field)?, Task::new(Collect));
    scheduler.run(&mut task, &Records::consecutive(&field, width)?)?;
    Ok(task
        .map()
        .iter()
        .flat_map(|(_, values)| values.clone())
        .collect())
}

fn alone() -> Scheduler {
    Scheduler::new(&OneProcess, &Settings::with_threads(2)).unwrap()
}

#[test]
fn records_are_in_global_order_whatever_the_pieces_and_layouts() {
    let shapes: [&[usize]; 5] = [&[60], &[12, 10], &[5, 6, 4], &[2, 5, 3, 4], &[9, 70, 120]];
    for (seed, shape) in (0..40).zip(shapes.into_iter().cycle()) {
        let values: Vec<f64> = (0..shape.iter().product::<usize>())
            .map(|at| at as f64)
            .collect();
        let (ranks, width) = (
            [1, 2, 3, 5][seed as usize % 4],
            [1, 3, 20][seed as usize % 3],
        );
        let cut = Cut::random(shape, ranks, seed * 7 + seed / 5);
        Threads::run(ranks, |comm| {
            let (lent, mut scheduler) = (
                cut.lend(&values, -1.0, comm.rank()),
                Scheduler::new(comm, &Settings::with_threads(2)).unwrap(),
            );
            assert!(
                collect(&mut scheduler, lent.field("a"), width).unwrap() == values,
                "records of {width} in {cut:?}"
            );
        });
    }
}

#[test]
fn every_type_is_read_and_its_fill_left_out() {
    for &dtype in DType::ALL {
        smart_core::with_element!(dtype, T => {
            let values = [1 as T, 99 as T, 3 as T];
            let field = Field::new("a", &[3]).piece(Piece::new(&values, &[3])).fill(99).fill(0.5);
            assert_eq!(collect(&mut alone(), field, 1).unwrap(), [1.0, 3.0], "{dtype}");
        });
    }
    let close = [i64::MIN + 2, i64::MIN + 3];
    let field = Field::new("a", &[2])
        .piece(Piece::new(&close, &[2]))
        .fill(close[0]);
    assert_eq!(
        collect(&mut alone(), field, 1).unwrap().len(),
        1,
        "fills are compared in the field's type"
    );
}

#[test]
fn unaligned_members_and_reversed_axes_are_read() {
    let packed: Vec<u8> = [1.5f64, 2.5, 3.5]
        .iter()
        .flat_map(|value| [&[0xff], &value.to_ne_bytes()[..]].concat())
        .collect();
    let member = Piece::from_bytes(&packed[1..], DType::F64, &[3]).byte_strides(&[9]);
    assert_eq!(
        collect(&mut alone(), Field::new("a", &[3]).piece(member), 1).unwrap(),
        [1.5, 2.5, 3.5]
    );

    let values = [1i16, 2, 3];
    // SAFETY: the stride walks back from the last value to the first.
    let reversed = unsafe { Piece::from_raw(values.as_ptr().add(2).cast(), DType::I16, &[3]) }
        .byte_strides(&[-2]);
    assert_eq!(
        collect(&mut alone(), Field::new("a", &[3]).piece(reversed), 1).unwrap(),
        [3.0, 2.0, 1.0]
    );
}

#[test]
fn a_mistake_on_one_rank_is_the_same_error_on_all() {
    const VALUES: [f64; 4] = [0.0; 4];
    let half = |at: usize| Piece::new(&VALUES, &[4]).at(&[at]);
    let of = |piece| Field::new("a", &[8]).piece(piece);
    let cases = [
        (
            of(Piece::new(&VALUES[..3], &[4]).at(&[4])),
            "does not fit its memory",
        ),
        (
            of(half(4).strides(&[usize::MAX])),
            "does not fit its memory",
        ),
        (of(half(4).strides(&[1, 1])), "2 strides"),
        (of(half(4).ghosts(&[3], &[2])), "ghost widths"),
        (of(half(5)), "not inside the shape"),
        (of(half(3)), "overlap"),
        (Field::new("a", &[8]), "leave a gap"),
        (
            of(Piece::new(&[0f32; 4], &[4]).at(&[4])),
            "disagree on its type",
        ),
        (
            Field::new("a", &[9]).piece(half(4)),
            "disagree on its shape",
        ),
        (of(half(4)).fill(7.0), "disagree on its attributes"),
        (
            Field::new("b", &[8]).piece(half(4)),
            "disagree on the fields",
        ),
    ];
    let errors = Threads::run(2, |comm| {
        let mut scheduler = Scheduler::new(comm, &Settings::with_threads(1)).unwrap();
        cases.clone().map(|(wrong, _)| {
            let error = scheduler
                .share(if comm.rank() == 1 { wrong } else { of(half(0)) })
                .unwrap_err();
            assert_eq!(
                collect(&mut scheduler, of(half(4 * comm.rank())), 1).unwrap(),
                [0.0; 8],
                "the next call works"
            );
            error
        })
    });
    assert_eq!(errors[0], errors[1]);
    for (error, (_, cause)) in errors[0].iter().zip(&cases) {
        assert!(
            error.to_string().contains(cause),
            "{error} should say: {cause}"
        );
    }
}

#[test]
fn without_global_combination_each_rank_keeps_its_own() {
    let kept = Threads::run(2, |comm| {
        let (mut scheduler, value) = (
            Scheduler::new(comm, &Settings::default()).unwrap(),
            [comm.rank() as f64],
        );
        let field = scheduler
            .share(Field::new("a", &[2]).piece(Piece::new(&value, &[1]).at(&[comm.rank()])))
            .unwrap();
        let mut task = Task::new(Collect).global_combination(false);
        scheduler.run(&mut task, &field.records()).unwrap();
        task.map().clone().into_entries()
    });
    assert_eq!(kept, [[(0, vec![0.0])], [(1, vec![1.0])]]);
}

/// Counts to `rounds`, and names a key outside its range if `strays`.
struct Rounds {
    rounds: usize,
    strays: bool,
}

impl Job for Rounds {
    type Object = ();
    type Output = ();

    fn new_object(&self) {}
    fn key_range(&self) -> Option<usize> {
        Some(1)
    }
    fn key(&self, _: Record) -> Option<Key> {
        Some(self.strays.into())
    }
    fn accumulate(&self, _: Key, _: Record, (): &mut ()) {}
    fn merge(&self, (): &mut (), (): ()) {}
    fn post_combine(&mut self, _: &mut smart_core::CombinationMap<()>) -> Result<Flow> {
        self.rounds -= 1;
        Ok(if self.rounds > 0 {
            Flow::Again
        } else {
            Flow::Done
        })
    }
}

#[test]
fn tasks_of_one_pass_end_and_fail_on_their_own() {
    Threads::run(2, |comm| {
        let mut scheduler = Scheduler::new(comm, &Settings::default()).unwrap();
        let field = scheduler
            .share(Field::new("a", &[2]).piece(Piece::new(&[0.0], &[1]).at(&[comm.rank()])))
            .unwrap();
        let plans = [
            (3, false),
            (1, comm.rank() == 1),
            (1 + comm.rank(), false),
            (1, false),
        ];
        let mut tasks = plans.map(|(rounds, strays)| Task::new(Rounds { rounds, strays }));
        let outcomes = scheduler
            .run_together(&mut tasks.each_mut().map(Task::as_any), &field.records())
            .unwrap();
        let said: Vec<String> = outcomes
            .iter()
            .map(|outcome| outcome.clone().err().map_or("ok".into(), |e| e.to_string()))
            .collect();
        assert_eq!(
            [&said[0], &said[1], &said[3]],
            [
                "ok",
                "rank 1: key 1 is outside the job's key range of 1",
                "ok"
            ]
        );
        assert!(
            said[2].contains("disagree on whether the job iterates"),
            "{}",
            said[2]
        );
        assert_eq!(tasks[0].job().rounds, 0);
    });
}
