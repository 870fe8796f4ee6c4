//! `.pvd` files, which list a VTK file for each step.

use std::path::Path;

use smart_core::{Result, require};

use super::error::damaged;
use super::{fields, xml_tree};
use crate::read::bytes::map_file;
use crate::read::hints::Hints;
use crate::read::variable::Frame;

/// One entry of the list.
struct Member {
    time: Option<f64>,
    /// Its path from the folder of the list.
    file: String,
}

/// The frames of all listed files, which are steps in the order of their times.
pub(in crate::read) fn open_collection(path: &Path, hints: &Hints) -> Result<Vec<Frame>> {
    let mut members = parse(&map_file(path)?)?;
    members.sort_by(|a, b| a.time.unwrap_or(0.0).total_cmp(&b.time.unwrap_or(0.0)));
    let repeats_a_time = members
        .windows(2)
        .any(|pair| pair[0].time.is_some() && pair[0].time == pair[1].time);
    require!(
        !repeats_a_time,
        "a step is in several files, which is not supported: \
         merge them first, as ParaView's Merge Blocks does"
    );
    let mut frames = Vec::new();
    for (position, member) in members.into_iter().enumerate() {
        let file = path.with_file_name(member.file);
        let arrays = fields::open(&file).map_err(|error| error.within(file.display()))?;
        for array in arrays {
            for mut frame in array.into_frames(&file, hints)? {
                frame.position = position;
                frame.time = member.time.or(frame.time);
                frames.push(frame);
            }
        }
    }
    Ok(frames)
}

fn parse(bytes: &[u8]) -> Result<Vec<Member>> {
    let text = std::str::from_utf8(bytes).map_err(damaged)?;
    let tree = xml_tree::parse(text)?;
    let mut members = Vec::new();
    for node in tree.descendants() {
        if !node.has_tag_name("DataSet") {
            continue;
        }
        let Some(file) = node.attribute("file") else {
            return Err(damaged("a data set names no file"));
        };
        let time = node.attribute("timestep");
        members.push(Member {
            time: time.and_then(|time| time.trim().parse().ok()),
            // The list may have been written on Windows.
            file: file.replace('\\', "/"),
        });
    }
    Ok(members)
}
