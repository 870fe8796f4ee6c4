//! What the catalog says of a field and of a mesh.

use canopus_levels::Extent;
use smart_core::{Attributes, DType, Region};

/// What a stored field is, apart from its values.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FieldInfo {
    /// The field's name.
    pub name: String,
    /// The type of its values.
    pub dtype: DType,
    /// The global array at full resolution.
    pub whole: Region,
    /// What its values mean.
    pub attributes: Attributes,
}

impl FieldInfo {
    /// Describes a field.
    pub fn new(name: &str, dtype: DType, whole: Region, attributes: &Attributes) -> Self {
        Self {
            name: name.into(),
            dtype,
            whole,
            attributes: attributes.clone(),
        }
    }
}

/// What a stored mesh is, apart from its vertices and triangles.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeshInfo {
    /// Equal for meshes that are stored alike.
    pub fingerprint: u128,
    /// The box around its vertices.
    pub extent: Extent,
    /// By level, from 0: the number of vertices, and of triangles.
    pub counts: Vec<[u64; 2]>,
}

impl MeshInfo {
    pub(crate) fn vertex_count(&self, level: usize) -> usize {
        let [vertices, _triangles] = self.counts[level];
        vertices as usize
    }
}
