//! Fetches indexes and segments from the parts, and checks every one.

use std::collections::HashMap;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use canopus_levels::wire::expect;
use canopus_levels::{Coding, Geometry};
use smart_core::{Array, Error, Result};

use crate::format::Seal;
use crate::format::catalog::Catalog;
use crate::format::index::Index;
use crate::write::unmounted;

pub(super) type Bytes = Arc<[u8]>;

/// The layers fetched so far, by depth and tile.
type Kept = HashMap<(usize, usize), Vec<Bytes>>;

struct Level {
    file: File,
    path: PathBuf,
    length: u64,
    seal: Seal,
    index: Index,
}

/// The tiles of one field at one step, or of one mesh.
pub(super) struct Source {
    catalog: Arc<Catalog>,
    /// By depth: the part, and where the index is in it.
    places: Vec<(u64, Range<u64>)>,
    opened: HashMap<usize, Level>,
    layers: usize,
    kept: Option<Mutex<Kept>>,
    fetched: AtomicU64,
}

impl Source {
    pub(super) fn new(
        catalog: Arc<Catalog>,
        parts: &[u64],
        indexes: &[Range<u64>],
        layers: usize,
        keeps: bool,
    ) -> Self {
        let places = parts.iter().copied().zip(indexes.iter().cloned()).collect();
        Self {
            catalog,
            places,
            opened: HashMap::new(),
            layers,
            kept: keeps.then(Mutex::default),
            fetched: AtomicU64::new(0),
        }
    }

    /// The base's level.
    pub(super) fn top(&self) -> usize {
        self.places.len() - 1
    }

    /// The bytes fetched since this was last asked.
    pub(super) fn take_fetched(&self) -> u64 {
        self.fetched.swap(0, Ordering::Relaxed)
    }

    /// Opens the levels from the base down to `level`.
    pub(super) fn open_down_to(&mut self, level: usize) -> Result<()> {
        for level in (level..=self.top()).rev() {
            let tiles = self.open(level)?;
            expect(tiles == self.labels().len(), "levels list different tiles")?;
        }
        Ok(())
    }

    /// Reads the index of `level`, and returns its number of tiles.
    pub(super) fn open(&mut self, level: usize) -> Result<usize> {
        let depth = self.top() - level;
        if !self.opened.contains_key(&depth) {
            let opened = self
                .read_index(depth)
                .map_err(|error| error.within(format_args!("level {level}")))?;
            self.opened.insert(depth, opened);
        }
        Ok(self.opened[&depth].index.tiles())
    }

    /// What each tile is. The base must be open.
    pub(super) fn labels(&self) -> &[Vec<u8>] {
        &self.opened[&0].index.labels
    }

    /// The first `layers` segments of a tile at an open level.
    pub(super) fn segments(&self, level: usize, tile: usize, layers: usize) -> Result<Vec<Bytes>> {
        let depth = self.top() - level;
        let lock = || {
            self.kept
                .as_ref()
                .map(|kept| kept.lock().unwrap_or_else(PoisonError::into_inner))
        };
        let mut segments = lock()
            .and_then(|kept| kept.get(&(depth, tile)).cloned())
            .unwrap_or_default();
        let opened = &self.opened[&depth];
        for segment in opened
            .index
            .segments(tile)
            .iter()
            .take(layers)
            .skip(segments.len())
        {
            let bytes = self
                .read(opened, &segment.bytes)
                .map_err(|error| error.within(format_args!("level {level}")))?;
            if !opened.seal.passes(&bytes, segment.checksum) {
                let (path, at) = (opened.path.display(), segment.bytes.start);
                return Err(Error::data(format!(
                    "level {level}: {path} is damaged: the checksum at byte {at} does not match"
                )));
            }
            segments.push(bytes.into());
        }
        lock().map(|mut kept| kept.insert((depth, tile), segments.clone()));
        segments.truncate(layers);
        Ok(segments)
    }

    /// The bytes of the first `layers` segments of a tile at an open level.
    pub(super) fn size(&self, level: usize, tile: usize, layers: usize) -> u64 {
        let segments = self.opened[&(self.top() - level)].index.segments(tile);
        segments
            .iter()
            .take(layers)
            .map(|segment| segment.bytes.end - segment.bytes.start)
            .sum()
    }

    /// The values of a tile at `level`, which is open like those above it.
    pub(super) fn decode(
        &self,
        tile: usize,
        geometry: &Geometry,
        coding: &Coding,
        level: usize,
        layers: usize,
    ) -> Result<Array> {
        let segments = (level..=self.top())
            .map(|at| self.segments(at, tile, layers))
            .collect::<Result<Vec<_>>>()?;
        canopus_levels::decode(geometry, coding, level, layers, |at, layer| {
            &*segments[at - level][layer]
        })
    }

    fn read_index(&self, depth: usize) -> Result<Level> {
        let (part, place) = &self.places[depth];
        let (file, path) = self.find(*part)?;
        let length = file
            .metadata()
            .map_err(|cause| Error::io("read", &path, cause))?
            .len();
        let mut level = Level {
            file,
            path,
            length,
            seal: Seal::new(self.catalog.head.store, *part),
            index: Index::default(),
        };
        let parsed = Index::parse(
            &self.read(&level, place)?,
            level.seal,
            depth == 0,
            self.layers,
            place.start,
        );
        level.index = parsed
            .map_err(|error| error.within(format_args!("{} is damaged", level.path.display())))?;
        Ok(level)
    }

    /// Opens a part, and follows it if a writer has moved it since the store was opened.
    fn find(&self, part: u64) -> Result<(File, PathBuf)> {
        let mut catalog = self.catalog.clone();
        loop {
            let folder = catalog.parts[&part].folder;
            let path = catalog.path(part, folder);
            let cause = match File::open(&path) {
                Ok(file) => return Ok((file, path)),
                Err(cause) => cause,
            };
            let newer = Catalog::read(&catalog.root, false)?;
            if newer.head.store != catalog.head.store || !newer.parts.contains_key(&part) {
                return Err(Error::data(
                    "a writer has replaced this step since the store was opened: open it again",
                ));
            }
            if newer.head == catalog.head {
                let is_mounted = catalog.folder(folder).is_dir();
                return Err(if is_mounted {
                    Error::io("open", &path, cause)
                } else {
                    unmounted(&catalog.folders[folder])
                });
            }
            catalog = Arc::new(newer);
        }
    }

    fn read(&self, level: &Level, range: &Range<u64>) -> Result<Vec<u8>> {
        if range.end > level.length {
            return Err(Error::data(format!(
                "{} is cut short: it has {} bytes",
                level.path.display(),
                level.length
            )));
        }
        let mut bytes = vec![0; (range.end - range.start) as usize];
        level
            .file
            .read_exact_at(&mut bytes, range.start)
            .map_err(|cause| Error::io("read", &level.path, cause))?;
        self.fetched
            .fetch_add(bytes.len() as u64, Ordering::Relaxed);
        Ok(bytes)
    }
}
