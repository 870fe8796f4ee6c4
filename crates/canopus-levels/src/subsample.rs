//! Picks the few values of an array on which the encoder tries out its choices.

/// 2^32 divided by the golden ratio.
const GOLDEN_STEP: u32 = 0x9e37_79b9;

/// At most `most` indices below `len`: all of them, if there are so few.
///
/// Otherwise each lies 0.618 of the array further on than the last, wrapping round: 0, 618, 236,
/// 854 and so on, of 1000. An even stride could hit the same column of every row.
pub(crate) fn spread_indices(len: usize, most: usize) -> impl Iterator<Item = usize> {
    (0..len.min(most)).map(move |number| {
        if len <= most {
            return number;
        }
        let fraction = (number as u32).wrapping_mul(GOLDEN_STEP);
        ((u64::from(fraction) * len as u64) >> 32) as usize
    })
}
