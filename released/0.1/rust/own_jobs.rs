//! A user's jobs over records, and the maps that they fill.

use smart_core::{
    AnyTask, CombinationMap, Error, ErrorKind, Flow, Job, Key, Record, Records, Reducer, Result,
    Run, Task, Traversal,
};

use crate::support::{run, scheduler, whole};

/// Sums the values, with only the methods that the trait requires.
pub struct Total;

impl Job for Total {
    type Object = f64;
    type Output = ();

    fn new_object(&self) -> f64 {
        0.0
    }

    fn accumulate(&self, _: Key, record: Record, sum: &mut f64) {
        *sum += record.value();
    }

    fn merge(&self, sum: &mut f64, other: f64) {
        *sum += other;
    }
}

/// Sums the even and the odd records apart, several times over, with every method of the trait.
/// Key 2 counts the records with a missing value.
struct ByParity {
    passes: usize,
    passes_done: usize,
}

const MISSING: Key = 2;

impl Job for ByParity {
    type Object = f64;
    type Output = ();
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> f64 {
        0.0
    }

    fn accumulate(&self, key: Key, record: Record, sum: &mut f64) {
        match key {
            MISSING => *sum += 1.0,
            _ => *sum += record.values().iter().sum::<f64>(),
        }
    }

    fn merge(&self, sum: &mut f64, other: f64) {
        *sum += other;
    }

    fn key(&self, record: Record) -> Option<Key> {
        Some(if record.is_present() {
            record.index() % 2
        } else {
            MISSING
        })
    }

    fn keys(&self, record: Record, each: impl FnMut(Key)) {
        self.key(record).into_iter().for_each(each);
    }

    fn key_range(&self) -> Option<usize> {
        Some(3)
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.passes_done = 0;
        match records.width() {
            2 => Ok(()),
            _ => Err(Error::job("this job takes pairs")),
        }
    }

    fn post_combine(&mut self, map: &mut CombinationMap<f64>) -> Result<Flow> {
        self.passes_done += 1;
        *map.get_mut(MISSING).unwrap() *= 100.0;
        Ok(if self.passes_done < self.passes {
            Flow::Again
        } else {
            Flow::Done
        })
    }

    fn trigger(&self, _: Key, _: &f64) -> bool {
        false
    }

    fn convert(&self, _: Key, _: f64) -> Result<()> {
        Err(Error::job("this job emits nothing"))
    }

    fn traversal(&self) -> Traversal {
        Traversal::Records
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        assert_eq!(run.width(), 2);
        assert!(run.tile().is_none());
        assert_eq!(run.values().len(), 2 * run.records().count());
        if let Some(members) = run.members() {
            assert_eq!(members[1][0].to_bits(), run.values()[1].to_bits());
        }
        // Each pass takes another of the three ways that a kernel has.
        match self.passes_done {
            0 => reducer.reduce_records(self, run),
            1 => (0..run.records().count())
                .try_for_each(|number| reducer.reduce_record(self, run.record(number))),
            _ => {
                for record in run.records() {
                    let key = self.key(record).unwrap();
                    self.accumulate(key, record, &mut reducer.objects()[key as usize]);
                }
                Ok(())
            }
        }
    }
}

#[test]
fn a_job_of_three_methods_leaves_missing_values_out() -> Result<()> {
    let mut task = Task::new(Total);
    run(&mut task, &[1.0, f64::NAN, 2.0, f64::INFINITY], 1)?;
    assert_eq!(task.map().get(0), Some(&3.0));
    assert_eq!(task.peak_objects(), 1);
    Ok(())
}

#[test]
fn a_job_of_every_method() -> Result<()> {
    let fields = [
        whole("a", &[1.0, 2.0, 3.0, f64::NAN], &[4]),
        whole("b", &[10.0, 20.0, 30.0, 40.0], &[4]),
    ];
    let mut scheduler = scheduler()?;
    let shared = scheduler.share_all(&fields)?;
    let records = Records::across(&[&shared[0], &shared[1]])?;
    for kernels in [true, false] {
        let mut task = Task::new(ByParity {
            passes: 0,
            passes_done: 0,
        })
        .kernels(kernels);
        for passes in 1..=3 {
            task.job_mut().passes = passes;
            scheduler.run(&mut task, &records)?;
            assert_eq!(task.job().passes_done, passes);
            assert_eq!(
                task.map().clone().into_entries(),
                [(0, 44.0), (1, 22.0), (MISSING, 100.0)]
            );
        }
    }
    Ok(())
}

#[test]
fn jobs_that_run_together_fail_apart() -> Result<()> {
    let mut scheduler = scheduler()?;
    let field = scheduler.share(whole("a", &[1.0, 2.0], &[2]))?;
    let mut failing = Task::new(ByParity {
        passes: 1,
        passes_done: 0,
    });
    let mut total = Task::new(Total);
    let mut tasks: [AnyTask; 2] = [failing.as_any(), total.as_any()];
    let outcomes = scheduler.run_together(&mut tasks, &field.records())?;
    assert_eq!(outcomes[0].as_ref().unwrap_err().kind(), ErrorKind::Job);
    assert_eq!(outcomes[1], Ok(()));
    assert_eq!(total.map().get(0), Some(&3.0));
    Ok(())
}

#[test]
fn a_map_is_in_the_order_of_its_keys() {
    let map: CombinationMap<char> = [(9, 'b'), (4, 'a')].into_iter().collect();
    assert_eq!(map.len(), 2);
    assert_eq!(map.get(5), None);
    assert_eq!(map.iter().collect::<Vec<_>>(), [(4u64, &'a'), (9, &'b')]);
    assert!(CombinationMap::<char>::default().is_empty());
}

#[test]
fn a_flow_is_one_of_two() {
    let repeats = |flow| match flow {
        Flow::Done => false,
        Flow::Again => true,
    };
    let flow = Total.post_combine(&mut CombinationMap::default());
    assert_eq!(flow.map(repeats), Ok(false));
}
