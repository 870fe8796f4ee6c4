//! The pipeline's functions. A wrong argument on one rank goes into the collective as that rank's
//! error, so that the others are not left waiting.

use std::ffi::{c_char, c_int};
use std::ptr::{null, null_mut};

use canopus_pipeline::Outcome;
use smart_core::{Error, Result, guarded};

use crate::codes;
use crate::handle::PipelineHandle;
use crate::kinds::CKind;
use crate::lending::{CAttributes, CMesh, CPiece};
use crate::options::COptions;
use crate::pointers::{Text, check_non_null, non_null, read_struct, read_structs};
use crate::status::status;

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_open_sized(
    file: Text,
    options: *const COptions,
    size: usize,
    job_size: usize,
    out: *mut *mut PipelineHandle,
) -> c_int {
    // SAFETY: the header asks the same of both functions' arguments.
    unsafe { canopus_open_with_kinds_sized(file, options, size, job_size, null(), 0, 0, out) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_open_with_kinds_sized(
    file: Text,
    options: *const COptions,
    size: usize,
    job_size: usize,
    kinds: *const CKind,
    kind_count: usize,
    kind_size: usize,
    out: *mut *mut PipelineHandle,
) -> c_int {
    status(|| {
        // SAFETY: by the header, the pointer is null or to a struct of that size.
        let options = unsafe { read_struct(options, size) }?;
        // SAFETY: by the header, the pointer is null or to a place that may be written.
        let mut out = unsafe { out.as_mut() };
        if let Some(out) = &mut out {
            **out = null_mut();
        }
        let comm = options.communicator()?;
        let check_arguments = || {
            // SAFETY: the header passes the size of its own `canopus_job`.
            let mut builder = unsafe { options.builder(job_size) }?;
            // SAFETY: by the header there are that many kinds, and each has `kind_size` bytes.
            let kinds = unsafe { read_structs(kinds, kind_count, kind_size, "kinds") }?;
            for kind in kinds {
                builder = kind.register(builder)?;
            }
            let file = non_null(file.path(), "the file's name")?;
            let out = non_null(out, "the place for the pipeline")?;
            Ok((builder, file, out))
        };
        let (builder, file, out) = comm.agree(check_arguments())?;
        let pipeline = builder.open(file, &*comm)?;
        *out = Box::into_raw(Box::new(PipelineHandle::new(pipeline)));
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_lend_sized(
    handle: Option<&mut PipelineHandle>,
    name: Text,
    piece: *const CPiece,
    size: usize,
) -> c_int {
    let lend = |handle: &mut PipelineHandle| {
        check_non_null(piece, "the piece")?;
        // SAFETY: by the header, the struct has that size.
        let description = unsafe { read_struct(piece, size) }?;
        // SAFETY: by the header, the memory lasts until the step, where the piece is dropped.
        let piece = unsafe { description.to_piece() }?;
        let name = name.required("the field's name")?;
        match description.mesh.optional("the mesh's name")? {
            Some(mesh) => handle.lend_on_mesh(name, mesh, piece)?,
            None => handle.lend_on_grid(name, description.grid_shape()?, piece),
        }
        Ok(())
    };
    status(|| non_null(handle, "the pipeline")?.prepare(lend))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_describe_sized(
    handle: Option<&mut PipelineHandle>,
    name: Text,
    attributes: *const CAttributes,
    size: usize,
) -> c_int {
    let describe = |handle: &mut PipelineHandle| {
        // SAFETY: by the header, the pointer is null or to a struct of that size.
        let attributes = unsafe { read_struct(attributes, size) }?;
        let attributes = attributes.to_attributes()?;
        handle.describe(name.required("the field's name")?, attributes);
        Ok(())
    };
    status(|| non_null(handle, "the pipeline")?.prepare(describe))
}

#[unsafe(no_mangle)]
extern "C" fn canopus_name_axes(
    handle: Option<&mut PipelineHandle>,
    name: Text,
    axes: Text,
) -> c_int {
    let name_axes = |handle: &mut PipelineHandle| {
        let name = name.required("the field's name")?;
        handle.name_axes(name, axes.optional("the axes' names")?);
        Ok(())
    };
    status(|| non_null(handle, "the pipeline")?.prepare(name_axes))
}

#[unsafe(no_mangle)]
extern "C" fn canopus_first_axis_is_x(handle: Option<&mut PipelineHandle>) -> c_int {
    status(|| {
        non_null(handle, "the pipeline")?.first_axis_is_x = true;
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_lend_mesh_sized(
    handle: Option<&mut PipelineHandle>,
    name: Text,
    mesh: *const CMesh,
    size: usize,
) -> c_int {
    status(|| {
        let handle = non_null(handle, "the pipeline")?;
        let check_arguments = || {
            // SAFETY: by the header, the pointer is null or to a struct of that size.
            let mesh = unsafe { read_struct(mesh, size) }?;
            let piece = mesh.to_piece()?;
            let name = name.required("the mesh's name")?;
            Ok((name, piece))
        };
        let (name, piece) = handle.pipeline.communicator().agree(check_arguments())?;
        handle.lend_mesh(name, piece)
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_wants(
    handle: Option<&PipelineHandle>,
    name: Text,
    step: i64,
    time: f64,
) -> c_int {
    let answer = guarded(|| {
        let name = name.required("the field's name")?;
        non_null(handle, "the pipeline")?.wants(name, step, time)
    });
    // After a yes, the caller passes the same wrong argument to a call that can report it.
    c_int::from(answer.unwrap_or(true))
}

#[unsafe(no_mangle)]
extern "C" fn canopus_wanted(
    handle: Option<&mut PipelineHandle>,
    step: i64,
    time: f64,
    names: Option<&mut *const *const c_char>,
    count: Option<&mut usize>,
) -> c_int {
    status(|| {
        let count = non_null(count, "the place for the count")?;
        *count = 0;
        let names = non_null(names, "the place for the names")?;
        let wanted = non_null(handle, "the pipeline")?.keep_wanted(step, time)?;
        *names = wanted.as_ptr();
        *count = wanted.len();
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_checkpoint(handle: Option<&mut PipelineHandle>) -> c_int {
    status(|| non_null(handle, "the pipeline")?.pipeline.checkpoint())
}

#[unsafe(no_mangle)]
extern "C" fn canopus_step(handle: Option<&mut PipelineHandle>, step: i64, time: f64) -> c_int {
    status(|| non_null(handle, "the pipeline")?.step(step, time))
}

/// The result that the arguments of a C call ask for, if the job has one at that step.
fn find_outcome(handle: &mut PipelineHandle, job: Text, step: i64) -> Result<Option<Outcome>> {
    let job = job.required("the job's name")?;
    match codes::step(step)? {
        Some(step) => handle.pipeline.result(job, step),
        None => handle.pipeline.latest(job),
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_result(
    handle: Option<&mut PipelineHandle>,
    job: Text,
    step: i64,
    path: Text,
    values: *mut f64,
    capacity: usize,
    mut count: Option<&mut usize>,
) -> c_int {
    status(|| {
        if let Some(count) = &mut count {
            **count = 0;
        }
        let handle = non_null(handle, "the pipeline")?;
        let Some(outcome) = find_outcome(handle, job, step)? else {
            return Ok(());
        };
        let path = path.optional("the path")?.unwrap_or_default();
        let Some(numbers) = outcome.numbers(path) else {
            return Err(Error::usage(format!(
                "the result has no \"{path}\": it is {:.200}",
                outcome.json()
            )));
        };
        if capacity > 0 {
            check_non_null(values, "values")?;
            let copied = capacity.min(numbers.len());
            // SAFETY: by the header, `values` has room for `capacity` numbers.
            unsafe { values.copy_from_nonoverlapping(numbers.as_ptr(), copied) };
        }
        if let Some(count) = count {
            *count = numbers.len();
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_result_json(
    handle: Option<&mut PipelineHandle>,
    job: Text,
    step: i64,
    json: Option<&mut *const c_char>,
) -> c_int {
    status(|| {
        let handle = non_null(handle, "the pipeline")?;
        let text = match find_outcome(handle, job, step)? {
            Some(outcome) => handle.keep_json(&outcome).as_ptr(),
            None => null(),
        };
        let json = non_null(json, "the place for the text")?;
        *json = text;
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_finish(handle: Option<Box<PipelineHandle>>) -> c_int {
    status(|| {
        if let Some(handle) = handle {
            handle.pipeline.finish()?;
        }
        Ok(())
    })
}
