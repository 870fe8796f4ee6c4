//! The buffer between a simulation and its analytics.

use std::sync::mpsc;
use std::time::Duration;

use smart_core::comm::OneProcess;
use smart_core::{Fed, Field, Result, Settings, SpaceSharing, Task, WhenFull};

use crate::own_jobs::Total;
use crate::support::{scheduler, whole};

#[test]
fn blocking_runs_every_step() -> Result<()> {
    let mut scheduler = scheduler()?;
    let consume = move |step: u32, fields: Option<&[Field]>| {
        let shared = scheduler.share_all(fields.unwrap())?;
        let mut task = Task::new(Total);
        scheduler.run(&mut task, &shared[0].records())?;
        Ok((step, task.map().get(0).copied()))
    };
    assert_eq!(WhenFull::default(), WhenFull::Block);
    let mut sharing: SpaceSharing<u32, (u32, Option<f64>)> = SpaceSharing::start(
        &OneProcess,
        &Settings::default(),
        1,
        WhenFull::Block,
        consume,
    )?;
    let mut outcomes = Vec::new();
    for step in 0..3 {
        let fed: Fed<_> = sharing.feed(step, &[whole("a", &[f64::from(step); 2], &[2])])?;
        assert!(!fed.dropped);
        let _: Duration = fed.waited;
        outcomes.extend(fed.finished);
    }
    while let Some(outcome) = sharing.wait() {
        outcomes.push(outcome);
    }
    assert_eq!(
        outcomes,
        [Ok((0, Some(0.0))), Ok((1, Some(2.0))), Ok((2, Some(4.0)))]
    );
    Ok(())
}

#[test]
fn skipping_drops_a_step_when_the_buffer_is_full() -> Result<()> {
    // The consumer holds the one cell until `gate` is dropped.
    let (gate, opened) = mpsc::channel::<()>();
    let consume = move |(): (), fields: Option<&[Field]>| {
        _ = opened.recv();
        Ok(fields.is_some())
    };
    let mut sharing = SpaceSharing::start(
        &OneProcess,
        &Settings::default(),
        1,
        WhenFull::Skip,
        consume,
    )?;
    let fields = [whole("a", &[1.0], &[1])];
    let first = sharing.feed((), &fields);
    let second = sharing.feed((), &fields);
    drop(gate);
    assert!(!first?.dropped);
    assert!(second?.dropped);
    assert_eq!(sharing.wait(), Some(Ok(true)));
    assert_eq!(sharing.wait(), Some(Ok(false)));
    Ok(())
}
