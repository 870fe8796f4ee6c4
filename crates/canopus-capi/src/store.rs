//! Reading a store.

use std::ffi::{CString, c_char, c_int};
use std::ptr::{null, null_mut};

use canopus_store::{Extent, Restored, Selection, Store, StoredField};
use smart_core::{MAX_AXES, Result};

use crate::codes;
use crate::pointers::{Text, check_non_null, non_null, read_struct, to_c_string, write_struct};
use crate::status::status;

/// What a `canopus_store` points to.
struct StoreHandle {
    store: Store,
    fields: Vec<FieldListing>,
}

/// A field's name and steps in C's types. The caller holds pointers to them.
struct FieldListing {
    name: CString,
    steps: Vec<i64>,
}

impl StoreHandle {
    fn new(store: Store) -> Self {
        let mut fields = Vec::new();
        for (name, steps) in store.fields() {
            fields.push(FieldListing {
                name: to_c_string(name),
                steps: steps.into_iter().map(|step| step as i64).collect(),
            });
        }
        Self { store, fields }
    }
}

/// `canopus_selection`.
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

impl CSelection {
    /// A member that is zero leaves the default.
    fn to_selection(&self) -> Result<Selection> {
        let mut selection = Selection::new().level(self.level);
        if self.tolerance != 0.0 {
            selection = selection.tolerance(self.tolerance);
        }
        if self.axes != 0 {
            let ranges: Vec<_> = (0..codes::axes(self.axes)?)
                .map(|axis| self.start[axis]..self.end[axis])
                .collect();
            selection = selection.region(&ranges);
        }
        if self.has_area != 0 {
            selection = selection.area(Extent {
                low: self.low,
                high: self.high,
            });
        }
        if self.with_mesh != 0 {
            selection = selection.with_mesh();
        }
        Ok(selection)
    }
}

/// What a `canopus_values` points to.
struct ValuesHandle {
    field: StoredField,
    restored: Restored,
}

/// `canopus_view`.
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

impl ValuesHandle {
    /// A view that points into this handle.
    fn view(&self) -> CView {
        let Self { field, restored } = self;
        let values = &restored.values;
        let axes = values.shape().len();
        let mut view = CView {
            data: values.bytes().as_ptr(),
            dtype: codes::type_code(values.dtype()),
            axes: axes as c_int,
            shape: [0; MAX_AXES],
            error_bound: restored.error_bound,
            bytes_read: restored.bytes_read,
            step: field.step() as i64,
            time: field.time(),
            levels: field.levels(),
            vertices: null(),
            points: null(),
            triangles: null(),
            triangle_count: 0,
        };
        view.shape[..axes].copy_from_slice(values.shape());
        if let Some(vertices) = &restored.vertices {
            view.vertices = vertices.as_ptr();
        }
        if let Some(mesh) = &restored.mesh {
            view.points = mesh.points.as_ptr();
            view.triangles = mesh.triangles.as_ptr();
            view.triangle_count = mesh.triangles.len();
        }
        view
    }
}

#[unsafe(no_mangle)]
extern "C" fn canopus_store_open(path: Text, out: Option<&mut *mut StoreHandle>) -> c_int {
    status(|| {
        let out = non_null(out, "the place for the store")?;
        *out = null_mut();
        let store = Store::open(non_null(path.path(), "the store's path")?)?;
        *out = Box::into_raw(Box::new(StoreHandle::new(store)));
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_store_close(handle: Option<Box<StoreHandle>>) {
    drop(handle);
}

#[unsafe(no_mangle)]
extern "C" fn canopus_store_field(
    handle: Option<&StoreHandle>,
    index: usize,
    name: Option<&mut *const c_char>,
    steps: Option<&mut *const i64>,
    count: Option<&mut usize>,
) -> c_int {
    status(|| {
        let field = non_null(handle, "the store")?.fields.get(index);
        let name = non_null(name, "the place for the name")?;
        *name = field.map_or(null(), |field| field.name.as_ptr());
        if let Some(steps) = steps {
            *steps = field.map_or(null(), |field| field.steps.as_ptr());
        }
        if let Some(count) = count {
            *count = field.map_or(0, |field| field.steps.len());
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_read_sized(
    handle: Option<&StoreHandle>,
    name: Text,
    step: i64,
    selection: *const CSelection,
    size: usize,
    out: Option<&mut *mut ValuesHandle>,
) -> c_int {
    status(|| {
        let out = non_null(out, "the place for the values")?;
        *out = null_mut();
        // SAFETY: by the header, the pointer is null or to a struct of that size.
        let selection = unsafe { read_struct(selection, size) }?;
        let selection = selection.to_selection()?;
        let store = &non_null(handle, "the store")?.store;
        let name = name.required("the field's name")?;
        let field = store.field(name, codes::step(step)?)?;
        let restored = field.read(&selection)?;
        *out = Box::into_raw(Box::new(ValuesHandle { field, restored }));
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn canopus_values_view_sized(
    values: Option<&ValuesHandle>,
    out: *mut u8,
    size: usize,
) -> c_int {
    status(|| {
        let values = non_null(values, "the values")?;
        check_non_null(out, "the view")?;
        // SAFETY: by the header, `out` has `size` bytes.
        unsafe { write_struct(&values.view(), out, size) };
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_values_free(values: Option<Box<ValuesHandle>>) {
    drop(values);
}
