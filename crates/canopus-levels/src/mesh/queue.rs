//! The vertices that wait for an edge of theirs to be collapsed, the shortest edge first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A number that orders edges as their lengths do.
pub(super) type LengthKey = u32;

const NOT_QUEUED: LengthKey = LengthKey::MAX;

/// A vertex whose turn has come, and the key under which it waited.
pub(super) struct Turn {
    pub(super) vertex: u32,
    pub(super) key: LengthKey,
}

/// A priority queue of vertices, in which a vertex's key can be lowered. Ties go by vertex.
pub(super) struct VertexQueue {
    /// Keys and their vertices. Lowering a key adds an entry, and leaves the old one to be skipped.
    heap: BinaryHeap<Reverse<(LengthKey, u32)>>,
    /// The key of each vertex. An entry with any other is out of date.
    keys: Vec<LengthKey>,
}

impl VertexQueue {
    /// A queue for `count` vertices, in which those that are `waiting` have the key 0.
    pub(super) fn new(count: usize, waiting: impl Iterator<Item = u32>) -> Self {
        let mut keys = vec![NOT_QUEUED; count];
        let mut entries = Vec::new();
        for vertex in waiting {
            keys[vertex as usize] = 0;
            entries.push(Reverse((0, vertex)));
        }
        Self {
            heap: entries.into(),
            keys,
        }
    }

    /// Queues `vertex` under `key`, unless it already waits under one as low.
    pub(super) fn push(&mut self, vertex: u32, key: LengthKey) {
        if key < self.keys[vertex as usize] {
            self.keys[vertex as usize] = key;
            self.heap.push(Reverse((key, vertex)));
        }
    }

    /// Takes out the vertex with the lowest key.
    pub(super) fn pop(&mut self) -> Option<Turn> {
        while let Some(Reverse((key, vertex))) = self.heap.pop() {
            if self.keys[vertex as usize] == key {
                self.keys[vertex as usize] = NOT_QUEUED;
                return Some(Turn { vertex, key });
            }
        }
        None
    }
}
