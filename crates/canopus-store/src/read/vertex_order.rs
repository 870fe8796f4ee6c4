//! Putting the vertices of several tiles in the order of their global numbers.

/// A vertex, and where it is among the decoded tiles.
#[derive(Clone, Copy)]
pub(super) struct TileVertex {
    /// Its number in the whole mesh at full resolution.
    pub(super) number: u64,
    pub(super) tile: u32,
    /// Its place among that tile's vertices.
    pub(super) place: u32,
}

const DIGIT_BITS: usize = 11;
const DIGITS: usize = 1 << DIGIT_BITS;

/// Sorts `vertices` by their numbers. It is a radix sort, so that restoring a mesh takes a time
/// that is linear in its vertices.
///
/// Each pass sorts by one digit, from the lowest up, and keeps the order of equal digits. In base
/// 10, the numbers 31, 12, 11 become 31, 11, 12 by their last digit, and then 11, 12, 31.
pub(super) fn sort_by_number(vertices: &mut Vec<TileVertex>) {
    let greatest = vertices
        .iter()
        .map(|vertex| vertex.number)
        .max()
        .unwrap_or(0);
    let mut sorted = vertices.clone();
    for shift in (0..u64::BITS).step_by(DIGIT_BITS) {
        if greatest >> shift == 0 {
            break;
        }
        let digit_of = |vertex: &TileVertex| (vertex.number >> shift) as usize % DIGITS;

        // Count each digit, and then turn the counts into the place where each digit starts.
        let mut next_place = [0; DIGITS];
        for vertex in vertices.iter() {
            next_place[digit_of(vertex)] += 1;
        }
        let mut start = 0;
        for slot in &mut next_place {
            let count = *slot;
            *slot = start;
            start += count;
        }

        for vertex in vertices.iter() {
            let digit = digit_of(vertex);
            sorted[next_place[digit]] = *vertex;
            next_place[digit] += 1;
        }
        std::mem::swap(vertices, &mut sorted);
    }
}
