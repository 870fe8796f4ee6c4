//! Offers the nearest valid word for one that is misspelt.

/// The end of a message that offers the nearest of `words` to `wrong`, or lists them all if none
/// is near.
pub fn nearest<'w>(wrong: &str, words: impl IntoIterator<Item = &'w str>) -> String {
    let words: Vec<&str> = words.into_iter().collect();
    let near_words = words
        .iter()
        .filter_map(|word| Some((typing_errors(wrong, word)?, word)));
    match near_words.min() {
        Some((_, word)) => format!("; did you mean \"{word}\"?"),
        None if words.is_empty() => String::new(),
        None => format!("; there are: {}", words.join(", ")),
    }
}

/// How many letters must be added, dropped, changed or swapped to make `wrong` into `word`, if
/// they are few enough for a slip of the hand.
pub fn typing_errors(wrong: &str, word: &str) -> Option<usize> {
    let most = 1 + word.len() / 4;
    // Comparing takes the product of the lengths, so a huge text is turned away first.
    if wrong.len() > word.len() + 4 * most {
        return None;
    }
    let edits = strsim::osa_distance(&wrong.to_lowercase(), &word.to_lowercase());
    (edits <= most).then_some(edits)
}
