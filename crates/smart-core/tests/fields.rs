//! Views of every layout give a job the same records, and wrong ones are refused on every rank.

use canopus_testing::Cut;
use smart_core::comm::{OneProcess, Threads};
use smart_core::{
    CombinationMap, DType, Element, Field, Flow, Job, Key, Number, Piece, Record, Records, Result,
    Scheduler, Settings, Task,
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

/// The values that a job sees of `field`, as records of `width`, in the order of their indices.
fn collect(scheduler: &mut Scheduler, field: Field, width: usize) -> Result<Vec<f64>> {
    let field = scheduler.share(field)?;
    let mut task = Task::new(Collect);
    scheduler.run(&mut task, &Records::consecutive(&field, width)?)?;
    let mut values = Vec::new();
    for (_, record) in task.map().iter() {
        values.extend(record);
    }
    Ok(values)
}

/// The values that a job sees of `field` in a process that runs alone.
fn collect_alone(field: Field) -> Vec<f64> {
    let mut scheduler = Scheduler::new(&OneProcess, &Settings::with_threads(2)).unwrap();
    collect(&mut scheduler, field, 1).unwrap()
}

#[test]
fn records_are_in_global_order_whatever_the_pieces_and_layouts() {
    let shapes: [&[usize]; 5] = [&[60], &[12, 10], &[5, 6, 4], &[2, 5, 3, 4], &[9, 70, 120]];
    for (seed, shape) in (0..40).zip(shapes.into_iter().cycle()) {
        let len: usize = shape.iter().product();
        let values: Vec<f64> = (0..len).map(|index| index as f64).collect();
        let ranks = [1, 2, 3, 5][seed as usize % 4];
        let width = [1, 3, 20][seed as usize % 3];
        let cut = Cut::random(shape, ranks, seed * 7 + seed / 5);
        Threads::run(ranks, |comm| {
            let lent = cut.lend(&values, -1.0, comm.rank());
            let mut scheduler = Scheduler::new(comm, &Settings::with_threads(2)).unwrap();
            let seen = collect(&mut scheduler, lent.field("a"), width).unwrap();
            assert!(seen == values, "records of {width} in {cut:?}");
        });
    }
}

/// The second fill value is one that an integer type cannot hold.
fn check_fill_is_left_out<T: Element>() {
    let values = [1, 99, 3].map(|value| T::from_number(Number::Integer(value)).unwrap());
    let piece = Piece::new(&values, &[3]);
    let field = Field::new("a", &[3]).piece(piece).fill(99).fill(0.5);
    assert_eq!(collect_alone(field), [1.0, 3.0], "{}", T::DTYPE);
}

#[test]
fn every_type_is_read_and_its_fill_left_out() {
    for &dtype in DType::ALL {
        smart_core::with_element!(dtype, T => check_fill_is_left_out::<T>());
    }
    // These two are equal as `f64`.
    let close = [i64::MIN + 2, i64::MIN + 3];
    let piece = Piece::new(&close, &[2]);
    let seen = collect_alone(Field::new("a", &[2]).piece(piece).fill(close[0]));
    assert_eq!(seen.len(), 1, "fills are compared in the field's type");
}

#[test]
fn unaligned_members_and_reversed_axes_are_read() {
    // An array of packed structs, each of one byte and one `f64`.
    let mut structs = Vec::new();
    for value in [1.5f64, 2.5, 3.5] {
        structs.push(0xff);
        structs.extend(value.to_ne_bytes());
    }
    let member = Piece::from_bytes(&structs[1..], DType::F64, &[3]).byte_strides(&[9]);
    let field = Field::new("a", &[3]).piece(member);
    assert_eq!(collect_alone(field), [1.5, 2.5, 3.5]);

    let values = [1i16, 2, 3];
    let last = values.as_ptr().wrapping_add(2).cast();
    // SAFETY: the stride walks back from the last value to the first.
    let reversed = unsafe { Piece::from_raw(last, DType::I16, &[3]).byte_strides(&[-2]) };
    let field = Field::new("a", &[3]).piece(reversed);
    assert_eq!(collect_alone(field), [3.0, 2.0, 1.0]);
}

#[test]
fn a_mistake_on_one_rank_is_the_same_error_on_all() {
    const VALUES: [f64; 4] = [0.0; 4];
    let half = |at: usize| Piece::new(&VALUES, &[4]).at(&[at]);
    let field_of = |piece| Field::new("a", &[8]).piece(piece);
    // What rank 1 lends in place of the second half, and what the error must say.
    let cases = [
        (
            field_of(Piece::new(&VALUES[..3], &[4]).at(&[4])),
            "does not fit its memory",
        ),
        (
            field_of(half(4).strides(&[usize::MAX])),
            "does not fit its memory",
        ),
        (field_of(half(4).strides(&[1, 1])), "2 strides"),
        (field_of(half(4).ghosts(&[3], &[2])), "ghost widths"),
        (field_of(half(5)), "not inside the shape"),
        (field_of(half(3)), "overlap"),
        (Field::new("a", &[8]), "leave a gap"),
        (
            field_of(Piece::new(&[0f32; 4], &[4]).at(&[4])),
            "disagree on its type",
        ),
        (
            Field::new("a", &[9]).piece(half(4)),
            "disagree on its shape",
        ),
        (field_of(half(4)).fill(7.0), "disagree on its attributes"),
        (
            Field::new("b", &[8]).piece(half(4)),
            "disagree on the fields",
        ),
    ];
    let errors = Threads::run(2, |comm| {
        let mut scheduler = Scheduler::new(comm, &Settings::with_threads(1)).unwrap();
        cases.clone().map(|(wrong, _)| {
            let lent = if comm.rank() == 1 {
                wrong
            } else {
                field_of(half(0))
            };
            let error = scheduler.share(lent).unwrap_err();
            let right = field_of(half(4 * comm.rank()));
            let seen = collect(&mut scheduler, right, 1).unwrap();
            assert_eq!(seen, [0.0; 8], "the next call works");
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
        let mut scheduler = Scheduler::new(comm, &Settings::default()).unwrap();
        let value = [comm.rank() as f64];
        let piece = Piece::new(&value, &[1]).at(&[comm.rank()]);
        let field = scheduler.share(Field::new("a", &[2]).piece(piece)).unwrap();
        let mut task = Task::new(Collect).global_combination(false);
        scheduler.run(&mut task, &field.records()).unwrap();
        task.map().clone().into_entries()
    });
    assert_eq!(kept, [[(0, vec![0.0])], [(1, vec![1.0])]]);
}

/// Iterates so many `rounds`, and gives every record `key`. Only key 0 is in its range.
struct Rounds {
    rounds: usize,
    key: Key,
}

impl Job for Rounds {
    type Object = ();
    type Output = ();

    fn new_object(&self) {}
    fn key_range(&self) -> Option<usize> {
        Some(1)
    }
    fn key(&self, _: Record) -> Option<Key> {
        Some(self.key)
    }
    fn accumulate(&self, _: Key, _: Record, (): &mut ()) {}
    fn merge(&self, (): &mut (), (): ()) {}
    fn post_combine(&mut self, _: &mut CombinationMap<()>) -> Result<Flow> {
        self.rounds -= 1;
        if self.rounds > 0 {
            Ok(Flow::Again)
        } else {
            Ok(Flow::Done)
        }
    }
}

#[test]
fn tasks_of_one_pass_end_and_fail_on_their_own() {
    Threads::run(2, |comm| {
        let mut scheduler = Scheduler::new(comm, &Settings::default()).unwrap();
        let rank = comm.rank();
        let piece = Piece::new(&[0.0], &[1]).at(&[rank]);
        let field = scheduler.share(Field::new("a", &[2]).piece(piece)).unwrap();

        let task = |rounds, key| Task::new(Rounds { rounds, key });
        let mut long = task(3, 0);
        let mut strays_on_rank_1 = task(1, rank as Key);
        let mut longer_on_rank_1 = task(1 + rank, 0);
        let mut short = task(1, 0);
        let mut tasks = [
            long.as_any(),
            strays_on_rank_1.as_any(),
            longer_on_rank_1.as_any(),
            short.as_any(),
        ];
        let outcomes = scheduler
            .run_together(&mut tasks, &field.records())
            .unwrap();

        let message = |index: usize| outcomes[index].as_ref().unwrap_err().to_string();
        assert_eq!(outcomes[0], Ok(()));
        assert_eq!(
            message(1),
            "rank 1: key 1 is outside the job's key range of 1"
        );
        assert!(
            message(2).contains("disagree on whether the job iterates"),
            "{}",
            message(2)
        );
        assert_eq!(outcomes[3], Ok(()));
        assert_eq!(long.job().rounds, 0);
    });
}
