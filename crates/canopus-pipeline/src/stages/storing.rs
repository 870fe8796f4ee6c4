//! Refactors the fields of jobs that write to one store, in collectives that they all share.

use canopus_jobs::{Mesh, Refactored, Refactoring};
use canopus_store::Writer;
use serde_json::json;
use smart_core::{Result, Scheduler, SharedField};

use super::fields::Inputs;
use super::stage::{Progress, Stamp};
use super::store::OpenStore;

/// What one job puts into its store in a step.
pub(crate) struct Storing<'s> {
    pub(crate) how: &'s Refactoring,
    pub(crate) inputs: &'s Inputs<'s>,
}

/// A field as [`Refactoring::write_all`] takes it.
type FieldToStore<'s> = (&'s Refactoring, &'s SharedField<'s>, Option<&'s Mesh>);

/// Adds the fields of all `jobs` to the step of `store`, and returns each job's result. Collective.
pub(crate) fn store_together(
    scheduler: &Scheduler,
    stamp: &Stamp,
    jobs: &[Storing],
    store: &mut OpenStore,
) -> Result<Vec<Progress>> {
    let mut fields: Vec<FieldToStore> = Vec::new();
    for job in jobs {
        for field in job.inputs.fields() {
            let mesh = field.mesh().and_then(|name| stamp.meshes.get(name));
            fields.push((job.how, field, mesh.map(AsRef::as_ref)));
        }
    }
    let write = |writer: &mut Writer| write_fields(scheduler, &fields, writer);
    let mut written = store.write(stamp.step, stamp.time, write)?.into_iter();

    let mut results = Vec::new();
    for job in jobs {
        let mut original_bytes = 0;
        let mut bytes = 0;
        for (field, written) in job.inputs.fields().zip(&mut written) {
            original_bytes += field.whole().len() * field.dtype().size();
            bytes += written.bytes;
        }
        let ratio = original_bytes as f64 / bytes as f64;
        results.push(Progress::done(json!({ "bytes": bytes, "ratio": ratio }))?);
    }
    Ok(results)
}

/// A mesh's tiles take vertices in an order of their own, and values are computed a box at a time.
fn needs_copy((_, field, mesh): &FieldToStore) -> bool {
    mesh.is_some() && field.is_computed()
}

fn write_fields(
    scheduler: &Scheduler,
    fields: &[FieldToStore],
    writer: &mut Writer,
) -> Result<Vec<Refactored>> {
    let mut written = Vec::new();
    // A field that needs a copy goes alone, so that there is only one copy at a time.
    for batch in fields.chunk_by(|a, b| !needs_copy(a) && !needs_copy(b)) {
        if needs_copy(&batch[0]) {
            let (how, field, mesh) = batch[0];
            let copy = scheduler.communicator().agree(field.snapshot(None))?;
            written.push(how.write_on(scheduler, &copy.lend(), mesh, writer)?);
        } else {
            written.extend(Refactoring::write_all(scheduler, batch, writer)?);
        }
    }
    Ok(written)
}
