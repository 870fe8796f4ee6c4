//! Finds the vertices that several ranks hold, and sends ghosts their values.
//!
//! No rank sees more than its share of the mesh. The vertex numbers are dealt out in equal blocks,
//! and the rank that gets a block is the *directory* of those numbers. With 100 vertices on 4
//! ranks, rank 1 is the directory of 25 to 49. Every rank tells the directories which vertices it
//! holds. A directory so learns the owner and the ghosts of each number, and tells them of each
//! other.

use std::collections::BTreeMap;

use canopus_levels::MeshPiece;
use serde::{Deserialize, Serialize};
use smart_core::comm::Communicator;
use smart_core::{Result, require};

/// What this rank's piece has in common with the others.
pub(super) struct Sharing {
    /// For each vertex of the piece: whether anything else holds it too.
    pub(super) is_shared: Vec<bool>,
    /// By rank: the vertices whose values go to it, in the order of their numbers.
    sent: BTreeMap<usize, Vec<u32>>,
    /// By rank: the ghosts whose values come from it, in the same order.
    received: BTreeMap<usize, Vec<u32>>,
}

/// The owner sorts before the ghosts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Role {
    Owner,
    Ghost,
}

/// One rank's copy of a vertex. Copies sort by number, and then by role.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Holder {
    number: u64,
    role: Role,
    rank: usize,
    /// Its place in that rank's piece.
    vertex: u32,
}

/// A directory's answer: a ghost, and the owner that it takes its value from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Link {
    owner: Holder,
    ghost: Holder,
    /// Which of the two the answer is for. Their ranks do not tell, since they may be the same.
    recipient: Role,
}

impl Sharing {
    /// Fails unless each of the `total` vertex numbers has exactly one owner. Collective.
    pub(super) fn find(comm: &dyn Communicator, piece: &MeshPiece, total: usize) -> Result<Self> {
        let holders = tell_directories(comm, piece, total)?;
        let answers = comm.agree(link_ghosts_to_owners(holders, total))?;
        let mut links = comm.deliver(answers)?;
        // Both ends sort alike, so a message of values needs no vertex numbers.
        links.sort_unstable();

        let mut is_shared = vec![false; piece.owned.len()];
        let mut sent = BTreeMap::<usize, Vec<u32>>::new();
        let mut received = BTreeMap::<usize, Vec<u32>>::new();
        for Link {
            owner,
            ghost,
            recipient,
        } in links
        {
            match recipient {
                Role::Owner => {
                    is_shared[owner.vertex as usize] = true;
                    sent.entry(ghost.rank).or_default().push(owner.vertex);
                }
                Role::Ghost => {
                    is_shared[ghost.vertex as usize] = true;
                    received.entry(owner.rank).or_default().push(ghost.vertex);
                }
            }
        }
        Ok(Self {
            is_shared,
            sent,
            received,
        })
    }

    /// Overwrites the ghosts among `values`, one for each vertex, with their owners' values.
    /// Collective among neighbours.
    pub(super) fn fill_ghosts(&self, comm: &dyn Communicator, values: &mut [f64]) -> Result<()> {
        let mut messages = Vec::new();
        for (&rank, vertices) in &self.sent {
            let mut message = Vec::with_capacity(vertices.len() * size_of::<f64>());
            for &vertex in vertices {
                message.extend(values[vertex as usize].to_le_bytes());
            }
            messages.push((rank, message));
        }
        let outgoing: Vec<(usize, &[u8])> = messages
            .iter()
            .map(|(rank, message)| (*rank, message.as_slice()))
            .collect();
        let sources: Vec<usize> = self.received.keys().copied().collect();

        let incoming = comm.exchange(&outgoing, &sources)?;
        for (message, ghosts) in incoming.iter().zip(self.received.values()) {
            let (encoded_values, _) = message.as_chunks();
            for (&bytes, &ghost) in encoded_values.iter().zip(ghosts) {
                values[ghost as usize] = f64::from_le_bytes(bytes);
            }
        }
        Ok(())
    }
}

/// Reports this rank's vertices to their directories, and returns what was reported to this rank.
/// A ghost that no triangle uses is left out. Collective.
fn tell_directories(
    comm: &dyn Communicator,
    piece: &MeshPiece,
    total: usize,
) -> Result<Vec<Holder>> {
    let mut is_needed = piece.owned.clone();
    for &vertex in piece.mesh.triangles.as_flattened() {
        is_needed[vertex as usize] = true;
    }

    let block = total.div_ceil(comm.size()).max(1) as u64;
    let mut by_directory = BTreeMap::<usize, Vec<Holder>>::new();
    for vertex in (0..is_needed.len()).filter(|&vertex| is_needed[vertex]) {
        let holder = Holder {
            number: piece.numbers[vertex],
            role: if piece.owned[vertex] {
                Role::Owner
            } else {
                Role::Ghost
            },
            rank: comm.rank(),
            vertex: vertex as u32,
        };
        // A number that is out of range goes to the last rank, which refuses it.
        let directory = ((holder.number / block) as usize).min(comm.size() - 1);
        by_directory.entry(directory).or_default().push(holder);
    }
    let reports = comm.deliver(by_directory.into_iter().collect())?;
    Ok(reports.concat())
}

/// A directory's work: checks that each number among `holders` has one owner, and makes an answer
/// for both ends of each link, with the rank to send it to.
fn link_ghosts_to_owners(mut holders: Vec<Holder>, total: usize) -> Result<Vec<(usize, Link)>> {
    holders.sort_unstable();
    let mut answers = Vec::new();
    for copies in holders.chunk_by(|a, b| a.number == b.number) {
        let owner = copies[0];
        let number = owner.number;
        require!(
            owner.role == Role::Owner,
            "no rank owns vertex {number}, which rank {} uses",
            owner.rank
        );
        require!(
            number < total as u64,
            "vertex number {number} is out of range: the ranks own {total} vertices, counted from 0"
        );
        for &ghost in &copies[1..] {
            require!(
                ghost.role == Role::Ghost,
                "vertex {number} is owned twice, by ranks {} and {}",
                owner.rank,
                ghost.rank
            );
            let link = |recipient| Link {
                owner,
                ghost,
                recipient,
            };
            answers.push((owner.rank, link(Role::Owner)));
            answers.push((ghost.rank, link(Role::Ghost)));
        }
    }
    Ok(answers)
}
