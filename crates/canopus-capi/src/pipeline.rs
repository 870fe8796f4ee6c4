//! The pipeline's functions. A wrong argument on one rank goes into the collective as that rank's error,
//! so that the others are not left waiting.

use std::collections::HashMap;
use std::ffi::{CString, c_char, c_int};

use canopus_pipeline::comm::{Communicator, OneProcess};
use canopus_pipeline::{Outcome, Pipeline};
use smart_core::{Attributes, Error, Field, Result, Vertices};

use crate::boundary::{self, Text, c_text, given, sized, status};
use crate::job::CJob;
use crate::lending::{CAttributes, CMesh, CPiece};

#[repr(C)]
struct COptions {
    uses_mpi: c_int,
    communicator: c_int,
    output: Text,
    overwrite: c_int,
    threads: usize,
    jobs: *const CJob,
    job_count: usize,
}

struct Handle {
    pipeline: Pipeline,
    /// What has been lent for the next step, each field with its shape.
    lent: Vec<(Field<'static>, Vec<usize>)>,
    /// The first call for that step that failed.
    mistake: Option<Error>,
    attributes: HashMap<String, Attributes>,
    /// This rank's vertices of each mesh, and the number over all ranks.
    meshes: HashMap<String, (Vertices, usize)>,
    json: CString,
}

impl Handle {
    fn noting(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        work(self).inspect_err(|error| _ = self.mistake.get_or_insert(error.clone()))
    }

    fn outcome(&mut self, job: Text, step: i64) -> Result<Option<Outcome>> {
        let job = job.required("the job's name")?;
        match boundary::step(step)? {
            Some(step) => self.pipeline.result(job, step),
            None => self.pipeline.latest(job),
        }
    }
}

fn communicator(options: &COptions) -> Result<Box<dyn Communicator>> {
    match options.uses_mpi {
        0 => Ok(Box::new(OneProcess)),
        #[cfg(feature = "mpi")]
        // SAFETY: by the header, the handle is that of a live communicator.
        _ => Ok(Box::new(unsafe {
            canopus_pipeline::comm::Mpi::from_handle(options.communicator)
        }?)),
        #[cfg(not(feature = "mpi"))]
        _ => Err(Error::usage(format!(
            "this library was built without MPI, so it cannot use communicator {}",
            options.communicator
        ))),
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_open_sized(
    file: Text,
    options: *const COptions,
    size: usize,
    job_size: usize,
    out: *mut *mut Handle,
) -> c_int {
    status(|| {
        // SAFETY: by the header, each pointer is null or valid, and the sizes are those of its structs.
        let (options, mut out) = unsafe { (sized(options, size)?, out.as_mut()) };
        out.iter_mut().for_each(|out| **out = std::ptr::null_mut());
        let comm = communicator(&options)?;
        let builder = Pipeline::builder().overwrite(options.overwrite != 0);
        let builder = options
            .output
            .path()
            .into_iter()
            .fold(builder, |builder, output| builder.output(output));
        let builder = (0..options.job_count).try_fold(
            if options.threads > 0 {
                builder.threads(options.threads)
            } else {
                builder
            },
            |builder, job| {
                given((!options.jobs.is_null()).then_some(()), "jobs")?;
                // SAFETY: there are that many jobs, each of `job_size` bytes.
                unsafe { sized(options.jobs.byte_add(job * job_size), job_size) }?.register(builder)
            },
        );
        let (builder, file, out) = comm.agree(builder.and_then(|builder| {
            Ok((
                builder,
                given(file.path(), "the file's name")?,
                given(out, "the place for the pipeline")?,
            ))
        }))?;
        let (lent, mistake, attributes, meshes, json) = Default::default();
        *out = Box::into_raw(Box::new(Handle {
            pipeline: builder.open(file, &*comm)?,
            lent,
            mistake,
            attributes,
            meshes,
            json,
        }));
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_lend_sized(
    handle: Option<&mut Handle>,
    name: Text,
    piece: *const CPiece,
    size: usize,
) -> c_int {
    let lend = |handle: &mut Handle| {
        // SAFETY: by the header, the struct has that size, and its memory lasts until the step, where
        // the piece is dropped.
        let given = unsafe {
            sized(
                given((!piece.is_null()).then_some(piece), "the piece")?,
                size,
            )
        }?;
        // SAFETY: as above.
        let ((mut piece, mut shape), name, mesh) = (
            unsafe { given.piece() }?,
            name.required("the field's name")?,
            given.mesh.optional("the mesh's name")?,
        );
        if let Some(mesh) = mesh {
            let (vertices, total) = handle
                .meshes
                .get(mesh)
                .ok_or_else(|| Error::usage(format!("the mesh \"{mesh}\" was not lent")))?;
            (piece, shape) = (piece.vertices(vertices), vec![*total]);
        }
        // A second shape makes a second field of that name, which the step refuses.
        let known = handle
            .lent
            .iter()
            .position(|(field, known)| field.name() == name && *known == shape);
        let field = known.map_or_else(
            || {
                mesh.into_iter()
                    .fold(Field::new(name, &shape), Field::on_mesh)
            },
            |at| handle.lent.swap_remove(at).0,
        );
        handle.lent.push((field.piece(piece), shape));
        Ok(())
    };
    status(|| given(handle, "the pipeline")?.noting(lend))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_describe_sized(
    handle: Option<&mut Handle>,
    name: Text,
    attributes: *const CAttributes,
    size: usize,
) -> c_int {
    let describe = |handle: &mut Handle| {
        // SAFETY: by the header, the pointer is null or to a struct of that size.
        let attributes = unsafe { sized(attributes, size) }?.attributes()?;
        handle
            .attributes
            .insert(name.required("the field's name")?.into(), attributes);
        Ok(())
    };
    status(|| given(handle, "the pipeline")?.noting(describe))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_lend_mesh_sized(
    handle: Option<&mut Handle>,
    name: Text,
    mesh: *const CMesh,
    size: usize,
) -> c_int {
    status(|| {
        let handle = given(handle, "the pipeline")?;
        // SAFETY: by the header, the pointer is null or to a struct of that size.
        let piece = unsafe { sized(mesh, size) }.and_then(|mesh| mesh.piece());
        let (name, piece) = handle
            .pipeline
            .communicator()
            .agree(piece.and_then(|piece| Ok((name.required("the mesh's name")?, piece))))?;
        let lent = handle.pipeline.mesh(name, piece)?;
        handle.meshes.insert(name.into(), lent);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_step(handle: Option<&mut Handle>, step: i64, time: f64) -> c_int {
    status(|| {
        let handle = given(handle, "the pipeline")?;
        let described = |(field, _): (Field<'static>, _)| {
            handle
                .attributes
                .get(field.name())
                .cloned()
                .into_iter()
                .fold(field, Field::attributes)
        };
        let fields: Vec<_> = std::mem::take(&mut handle.lent)
            .into_iter()
            .map(described)
            .collect();
        let mistake = handle
            .mistake
            .take()
            .or((step < 0).then(|| Error::usage(format!("{step} is negative"))));
        handle
            .pipeline
            .step_unless(step.max(0) as u64, time, mistake.map_or(Ok(&fields), Err))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_result(
    handle: Option<&mut Handle>,
    job: Text,
    step: i64,
    path: Text,
    values: *mut f64,
    capacity: usize,
    mut count: Option<&mut usize>,
) -> c_int {
    status(|| {
        count.iter_mut().for_each(|count| **count = 0);
        let Some(outcome) = given(handle, "the pipeline")?.outcome(job, step)? else {
            return Ok(());
        };
        let path = path.optional("the path")?.unwrap_or_default();
        let numbers = outcome.numbers(path).ok_or_else(|| {
            Error::usage(format!(
                "the result has no \"{path}\": it is {:.200}",
                outcome.json()
            ))
        })?;
        if capacity > 0 {
            given((!values.is_null()).then_some(()), "values")?;
            // SAFETY: by the header, `values` has room for `capacity` numbers.
            unsafe {
                values.copy_from_nonoverlapping(numbers.as_ptr(), capacity.min(numbers.len()))
            };
        }
        count.into_iter().for_each(|count| *count = numbers.len());
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_result_json(
    handle: Option<&mut Handle>,
    job: Text,
    step: i64,
    json: Option<&mut *const c_char>,
) -> c_int {
    status(|| {
        let handle = given(handle, "the pipeline")?;
        let text = handle
            .outcome(job, step)?
            .map(|outcome| c_text(&outcome.json()));
        *given(json, "the place for the text")? = text.map_or(std::ptr::null(), |text| {
            handle.json = text;
            handle.json.as_ptr()
        });
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_finish(handle: Option<Box<Handle>>) -> c_int {
    status(|| handle.map_or(Ok(()), |handle| handle.pipeline.finish().map(drop)))
}
