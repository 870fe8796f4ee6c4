//! The jobs of one step, in order: which of them run, and which share their passes.

use std::cell::OnceCell;

use smart_core::{Error, Field, Result, SharedField};

use super::group::Group;
use super::workplace::Workplace;
use crate::stages::{ArrayResult, Available};

/// Runs the jobs that are due. A job that fails is noted, and the others go on. Collective.
pub(super) fn run_jobs(place: &mut Workplace, fields: &[Field]) -> Result<()> {
    let count = place.jobs.len();
    let stamp = place.stamp;
    // The arrays live here, so that the fields which borrow them can be added one by one.
    let arrays: Vec<OnceCell<Box<ArrayResult>>> = (0..count).map(|_| OnceCell::new()).collect();
    let mut available = Available {
        lent: place.scheduler.share_all(fields)?,
        arrays: vec![None; count],
        taken_names: &stamp.taken_names,
    };
    check_meshes(place, &available.lent)?;
    // A job is settled once it has run, or is known not to run in this step.
    let mut is_settled: Vec<bool> = stamp.due.iter().map(|is_due| !is_due).collect();
    for job in 0..count {
        if is_settled[job] {
            continue;
        }
        let members = choose_group(place, job, &available, &mut is_settled);
        for made in Group::new(place, &members).run(&available)? {
            let array = arrays[made.job].get_or_init(|| made.array);
            let field = array.lend(&place.jobs[made.job].spec.name);
            match place.scheduler.share(field) {
                Ok(field) => available.arrays[made.job] = Some(field),
                Err(error) => place.note_failure(made.job, error),
            }
        }
    }
    Ok(())
}

fn check_meshes(place: &Workplace, fields: &[SharedField]) -> Result<()> {
    for field in fields {
        let Some(name) = field.mesh() else { continue };
        let Some(mesh) = place.stamp.meshes.get(name) else {
            return Err(Error::usage(format!(
                "field \"{}\" is on the mesh \"{name}\", which was not lent",
                field.name()
            )));
        };
        let comm = place.scheduler.communicator();
        comm.agree(mesh.check_field(field))?;
    }
    Ok(())
}

/// Settles `first`, and the later jobs that can share its passes or its writing. Returns those of
/// them that run.
fn choose_group(
    place: &mut Workplace,
    first: usize,
    available: &Available,
    is_settled: &mut [bool],
) -> Vec<usize> {
    let mut candidates = vec![first];
    let has_task = place.jobs[first].stage.task().is_some();
    let refactors = place.jobs[first].stage.refactoring().is_some();
    if has_task || refactors {
        for later in first + 1..place.jobs.len() {
            let is_ready = |job: usize| is_settled[job];
            if is_settled[later] || !place.jobs[later].spec.dependencies().all(is_ready) {
                continue;
            }
            let can_join = if has_task {
                place.jobs[later].stage.task().is_some()
                    && gain_from_sharing(place, first, later, available)
            } else {
                place.stores.is_shared_by(first, later)
            };
            if can_join {
                candidates.push(later);
            }
        }
    }
    for &job in &candidates {
        is_settled[job] = true;
    }
    candidates.retain(|&job| will_run(place, job, available));
    candidates
}

/// Jobs on one field share the reading of it. Jobs of one kind, as `each` makes them, share their
/// collectives. Others stay apart, so that the costs tell which job takes the time.
fn gain_from_sharing(place: &Workplace, a: usize, b: usize, available: &Available) -> bool {
    let a = &place.jobs[a].spec;
    let b = &place.jobs[b].spec;
    a.kind == b.kind || available.read_one_field(&a.reads, &b.reads)
}

/// Whether the fields of `job` are there, and its condition holds.
fn will_run(place: &mut Workplace, job: usize, available: &Available) -> bool {
    let spec = &place.jobs[job].spec;
    if !available.has_all(&spec.reads) {
        return false;
    }
    let Some(condition) = &spec.when else {
        return true;
    };
    match place.numbers(job).holds(condition) {
        Ok(holds) => holds,
        Err(error) => {
            place.note_failure(job, error);
            false
        }
    }
}
