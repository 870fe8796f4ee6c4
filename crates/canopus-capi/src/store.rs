//! Reading a store.

use std::ffi::{CString, c_char, c_int};
use std::ptr::null;

use canopus_store::{Extent, Restored, Selection, Store, StoredField};
use smart_core::MAX_AXES;

use crate::boundary::{self, Text, c_text, given, sized, status, type_code};

struct Handle {
    store: Store,
    fields: Vec<(CString, Vec<i64>)>,
}

struct Values {
    field: StoredField,
    restored: Restored,
}

#[repr(C)]
struct CSelection {
    level: usize,
    tolerance: f64,
    axes: c_int,
    start: [usize; MAX_AXES],
    end: [usize; MAX_AXES],
    has_area: c_int,
    low: [f64; 2],
    high: [f64; 2],
    with_mesh: c_int,
}

#[repr(C)]
struct CView {
    data: *const u8,
    dtype: c_int,
    axes: c_int,
    shape: [usize; MAX_AXES],
    error_bound: f64,
    bytes_read: u64,
    step: i64,
    time: f64,
    levels: usize,
    vertices: *const u64,
    points: *const [f64; 2],
    triangles: *const [u32; 3],
    triangle_count: usize,
}

#[unsafe(no_mangle)]
extern "C" fn canopus_store_open(path: Text, out: Option<&mut *mut Handle>) -> c_int {
    status(|| {
        let out = given(out, "the place for the store")?;
        *out = std::ptr::null_mut();
        let store = Store::open(given(path.path(), "the store's path")?)?;
        let fields = store
            .fields()
            .into_iter()
            .map(|(name, steps)| {
                (
                    c_text(name),
                    steps.into_iter().map(|step| step as i64).collect(),
                )
            })
            .collect();
        *out = Box::into_raw(Box::new(Handle { store, fields }));
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_store_close(_: Option<Box<Handle>>) {}

#[unsafe(no_mangle)]
extern "C" fn canopus_store_field(
    handle: Option<&Handle>,
    index: usize,
    name: Option<&mut *const c_char>,
    steps: Option<&mut *const i64>,
    count: Option<&mut usize>,
) -> c_int {
    status(|| {
        let field = given(handle, "the store")?.fields.get(index);
        *given(name, "the place for the name")? = field.map_or(null(), |field| field.0.as_ptr());
        steps
            .into_iter()
            .for_each(|steps| *steps = field.map_or(null(), |field| field.1.as_ptr()));
        count
            .into_iter()
            .for_each(|count| *count = field.map_or(0, |field| field.1.len()));
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_read_sized(
    handle: Option<&Handle>,
    name: Text,
    step: i64,
    selection: *const CSelection,
    size: usize,
    out: Option<&mut *mut Values>,
) -> c_int {
    status(|| {
        let out = given(out, "the place for the values")?;
        *out = std::ptr::null_mut();
        // SAFETY: by the header, the pointer is null or to a struct of that size.
        let wanted = unsafe { sized(selection, size) }?;
        let mut selection = Selection::new().level(wanted.level);
        if wanted.tolerance != 0.0 {
            selection = selection.tolerance(wanted.tolerance);
        }
        if wanted.axes != 0 {
            selection = selection.region(
                &(0..boundary::axes(wanted.axes)?)
                    .map(|axis| wanted.start[axis]..wanted.end[axis])
                    .collect::<Vec<_>>(),
            );
        }
        if wanted.has_area != 0 {
            selection = selection.area(Extent {
                low: wanted.low,
                high: wanted.high,
            });
        }
        if wanted.with_mesh != 0 {
            selection = selection.with_mesh();
        }
        let field = given(handle, "the store")?
            .store
            .field(name.required("the field's name")?, boundary::step(step)?)?;
        *out = Box::into_raw(Box::new(Values {
            restored: field.read(&selection)?,
            field,
        }));
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_values_view_sized(
    values: Option<&Values>,
    out: *mut u8,
    size: usize,
) -> c_int {
    status(|| {
        let Values {
            field,
            restored:
                Restored {
                    values,
                    vertices,
                    mesh,
                    error_bound,
                    bytes_read,
                    ..
                },
        } = given(values, "the values")?;
        given((!out.is_null()).then_some(()), "the view")?;
        let view = CView {
            data: values.bytes().as_ptr(),
            dtype: type_code(values.dtype()),
            axes: values.shape().len() as c_int,
            shape: std::array::from_fn(|axis| values.shape().get(axis).copied().unwrap_or(0)),
            error_bound: *error_bound,
            bytes_read: *bytes_read,
            step: field.step() as i64,
            time: field.time(),
            levels: field.levels(),
            vertices: vertices
                .as_ref()
                .map_or(null(), |vertices| vertices.as_ptr()),
            points: mesh.as_ref().map_or(null(), |mesh| mesh.points.as_ptr()),
            triangles: mesh.as_ref().map_or(null(), |mesh| mesh.triangles.as_ptr()),
            triangle_count: mesh.as_ref().map_or(0, |mesh| mesh.triangles.len()),
        };
        // SAFETY: by the header, `out` has `size` bytes. Members that this release lacks become zeros.
        unsafe {
            out.write_bytes(0, size);
            out.copy_from_nonoverlapping((&raw const view).cast(), size.min(size_of::<CView>()));
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_values_free(_: Option<Box<Values>>) {}
