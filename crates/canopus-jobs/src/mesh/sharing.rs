//! Which vertices several ranks hold. Each vertex number has a keeper, a rank that hears from all who
//! hold it, so no rank sees more than its share of the mesh.

use std::collections::BTreeMap;

use canopus_levels::MeshPiece;
use serde::{Deserialize, Serialize};
use smart_core::comm::Communicator;
use smart_core::{Result, require};

#[derive(Default)]
pub(super) struct Sharing {
    /// For each vertex of the piece: whether anything else holds it too.
    pub(super) is_shared: Vec<bool>,
    /// By rank: the vertices whose values go to it and come from it, in the order of their numbers.
    sent: BTreeMap<usize, Vec<u32>>,
    received: BTreeMap<usize, Vec<u32>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Holder {
    number: u64,
    /// False sorts first, so the owner leads the holders of a number.
    is_ghost: bool,
    rank: usize,
    vertex: u32,
}

impl Sharing {
    /// Fails unless each of the `total` vertex numbers has exactly one owner.
    pub(super) fn find(comm: &dyn Communicator, piece: &MeshPiece, total: usize) -> Result<Self> {
        let mut matters = piece.owned.clone();
        piece
            .mesh
            .triangles
            .as_flattened()
            .iter()
            .for_each(|&vertex| matters[vertex as usize] = true);
        let held = (0..matters.len()).filter(|&vertex| matters[vertex]);
        let holders = held.map(|at| Holder {
            number: piece.numbers[at],
            is_ghost: !piece.owned[at],
            rank: comm.rank(),
            vertex: at as u32,
        });
        let (share, mut letters) = (
            total.div_ceil(comm.size()).max(1) as u64,
            BTreeMap::<usize, Vec<Holder>>::new(),
        );
        holders.for_each(|holder| {
            letters
                .entry(((holder.number / share) as usize).min(comm.size() - 1))
                .or_default()
                .push(holder)
        });
        let mut kept = comm.deliver(letters.into_iter().collect())?.concat();
        kept.sort_unstable();

        let mut answers = Vec::new();
        comm.agree(kept.chunk_by(|a, b| a.number == b.number).try_for_each(|holders| {
            let (owner, number) = (holders[0], holders[0].number);
            require!(!owner.is_ghost, "no rank owns vertex {number}, which rank {} uses", owner.rank);
            require!(
                number < total as u64,
                "vertex number {number} is out of range: the ranks own {total} vertices, counted from 0"
            );
            for &other in &holders[1..] {
                require!(
                    other.is_ghost,
                    "vertex {number} is owned twice, by ranks {} and {}",
                    owner.rank,
                    other.rank
                );
                answers.extend([(owner.rank, (owner, other, false)), (other.rank, (owner, other, true))]);
            }
            Ok(())
        }))?;
        let mut pairs = comm.deliver(answers)?;
        pairs.sort_unstable();
        let mut sharing = Self {
            is_shared: vec![false; matters.len()],
            ..Self::default()
        };
        for (owner, ghost, is_ours_the_ghost) in pairs {
            let (list, ours, theirs) = if is_ours_the_ghost {
                (&mut sharing.received, ghost, owner)
            } else {
                (&mut sharing.sent, owner, ghost)
            };
            sharing.is_shared[ours.vertex as usize] = true;
            list.entry(theirs.rank).or_default().push(ours.vertex);
        }
        Ok(sharing)
    }

    pub(super) fn fill_ghosts(&self, comm: &dyn Communicator, values: &mut [f64]) -> Result<()> {
        let pack = |vertices: &Vec<u32>| {
            vertices
                .iter()
                .flat_map(|&vertex| values[vertex as usize].to_le_bytes())
                .collect()
        };
        let messages: Vec<Vec<u8>> = self.sent.values().map(pack).collect();
        let outgoing: Vec<_> = self
            .sent
            .keys()
            .copied()
            .zip(messages.iter().map(Vec::as_slice))
            .collect();
        for (message, vertices) in comm
            .exchange(&outgoing, &Vec::from_iter(self.received.keys().copied()))?
            .iter()
            .zip(self.received.values())
        {
            message
                .as_chunks()
                .0
                .iter()
                .zip(vertices)
                .for_each(|(&bytes, &vertex)| values[vertex as usize] = f64::from_le_bytes(bytes));
        }
        Ok(())
    }
}
