//! Fetches indexes and segments from the parts, and checks every one.
//!
//! Callers count *levels* up from full resolution. The files count *depths* down from the base.
//! With a base at level 3, level 3 is depth 0 and level 0 is depth 3.

use std::collections::HashMap;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use canopus_levels::wire::expect;
use canopus_levels::{Coding, Geometry};
use smart_core::{Array, Error, Result};

use crate::format::catalog::Catalog;
use crate::format::index::{Index, Segment};
use crate::format::replay::read_catalog;
use crate::format::seal::Seal;

/// The contents of one segment.
pub(super) type Bytes = Arc<[u8]>;

/// What becomes of a segment once it has been used.
#[derive(Clone, Copy)]
pub(super) enum Caching {
    /// It stays in memory, so that a later read need not fetch it again.
    Keep,
    Discard,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct CacheKey {
    level: usize,
    tile: usize,
}

/// The layers fetched so far, which are always a tile's first ones.
type Cache = HashMap<CacheKey, Vec<Bytes>>;

/// Where a level's index is stored.
struct IndexLocation {
    part: u64,
    bytes: Range<u64>,
}

/// A level whose part is open and whose index has been read.
struct OpenLevel {
    file: PartFile,
    seal: Seal,
    index: Index,
}

/// Fetches the tiles of one field at one step, or of one mesh. Threads may share it.
pub(super) struct Fetcher {
    catalog: Arc<Catalog>,
    /// By depth.
    locations: Vec<IndexLocation>,
    open_levels: HashMap<usize, OpenLevel>,
    /// How many segments a tile has at each level.
    layers: usize,
    cache: Option<Mutex<Cache>>,
    bytes_fetched: AtomicU64,
}

impl Fetcher {
    /// `parts` and `indexes` are by depth. No file is opened yet.
    pub(super) fn new(
        catalog: Arc<Catalog>,
        parts: &[u64],
        indexes: &[Range<u64>],
        layers: usize,
        caching: Caching,
    ) -> Self {
        let mut locations = Vec::new();
        for (&part, index) in parts.iter().zip(indexes) {
            let bytes = index.clone();
            locations.push(IndexLocation { part, bytes });
        }
        let cache = match caching {
            Caching::Keep => Some(Mutex::default()),
            Caching::Discard => None,
        };
        Self {
            catalog,
            locations,
            open_levels: HashMap::new(),
            layers,
            cache,
            bytes_fetched: AtomicU64::new(0),
        }
    }

    pub(super) fn base_level(&self) -> usize {
        self.locations.len() - 1
    }

    /// The number of bytes fetched since this was last asked.
    pub(super) fn take_bytes_fetched(&self) -> u64 {
        self.bytes_fetched.swap(0, Ordering::Relaxed)
    }

    /// Opens the levels from the base down to `finest`.
    pub(super) fn open_down_to(&mut self, finest: usize) -> Result<()> {
        for level in (finest..=self.base_level()).rev() {
            let tiles = self.open(level)?;
            expect(tiles == self.labels().len(), "levels list different tiles")?;
        }
        Ok(())
    }

    /// Reads the index of `level`, unless that is open already. Returns its number of tiles.
    pub(super) fn open(&mut self, level: usize) -> Result<usize> {
        if !self.open_levels.contains_key(&level) {
            let opened = self
                .read_index(level)
                .map_err(|error| at_level(error, level))?;
            self.open_levels.insert(level, opened);
        }
        Ok(self.open_levels[&level].index.tile_count())
    }

    /// What each tile is. The base must be open.
    pub(super) fn labels(&self) -> &[Vec<u8>] {
        &self.open_levels[&self.base_level()].index.labels
    }

    /// The first `layers` segments of a tile at an open level.
    pub(super) fn segments(&self, level: usize, tile: usize, layers: usize) -> Result<Vec<Bytes>> {
        let key = CacheKey { level, tile };
        let mut segments = self.cached(key);
        let opened = &self.open_levels[&level];
        let needed = opened.index.segments(tile).iter().take(layers);
        for segment in needed.skip(segments.len()) {
            let bytes = self
                .read_segment(opened, segment)
                .map_err(|error| at_level(error, level))?;
            segments.push(bytes);
        }
        if let Some(mut cache) = self.lock_cache() {
            cache.insert(key, segments.clone());
        }
        // An earlier read may have fetched more layers than this one asks for.
        segments.truncate(layers);
        Ok(segments)
    }

    /// The size in bytes of the first `layers` segments of a tile at an open level.
    pub(super) fn size(&self, level: usize, tile: usize, layers: usize) -> u64 {
        let segments = self.open_levels[&level].index.segments(tile);
        let mut size = 0;
        for segment in segments.iter().take(layers) {
            size += segment.bytes.end - segment.bytes.start;
        }
        size
    }

    /// The values of a tile at `finest`, from its first `layers` layers. That level and all above
    /// it must be open.
    pub(super) fn decode(
        &self,
        tile: usize,
        geometry: &Geometry,
        coding: &Coding,
        finest: usize,
        layers: usize,
    ) -> Result<Array> {
        let mut segments = Vec::new();
        for level in finest..=self.base_level() {
            segments.push(self.segments(level, tile, layers)?);
        }
        canopus_levels::decode(geometry, coding, finest, layers, |level, layer| {
            &*segments[level - finest][layer]
        })
    }

    /// The layers of a tile that need not be fetched again.
    fn cached(&self, key: CacheKey) -> Vec<Bytes> {
        match self.lock_cache() {
            Some(cache) => cache.get(&key).cloned().unwrap_or_default(),
            None => Vec::new(),
        }
    }

    fn lock_cache(&self) -> Option<MutexGuard<'_, Cache>> {
        let cache = self.cache.as_ref()?;
        Some(cache.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn read_index(&self, level: usize) -> Result<OpenLevel> {
        let depth = self.base_level() - level;
        let location = &self.locations[depth];
        let file = PartFile::open(self.catalog.clone(), location.part)?;
        let seal = Seal::new(self.catalog.head.store_id, location.part);
        let bytes = self.read_and_count(&file, &location.bytes)?;
        let index = Index::parse(&bytes, seal, depth, self.layers, location.bytes.start)
            .map_err(|error| error.within(format_args!("{} is damaged", file.path.display())))?;
        Ok(OpenLevel { file, seal, index })
    }

    fn read_segment(&self, level: &OpenLevel, segment: &Segment) -> Result<Bytes> {
        let bytes = self.read_and_count(&level.file, &segment.bytes)?;
        if !level.seal.passes(&bytes, segment.checksum) {
            let path = level.file.path.display();
            let offset = segment.bytes.start;
            return Err(Error::data(format!(
                "{path} is damaged: the checksum at byte {offset} does not match"
            )));
        }
        Ok(bytes.into())
    }

    fn read_and_count(&self, file: &PartFile, range: &Range<u64>) -> Result<Vec<u8>> {
        let bytes = file.read(range)?;
        self.bytes_fetched
            .fetch_add(bytes.len() as u64, Ordering::Relaxed);
        Ok(bytes)
    }
}

fn at_level(error: Error, level: usize) -> Error {
    error.within(format_args!("level {level}"))
}

/// A part that is open for reading.
struct PartFile {
    file: File,
    path: PathBuf,
    length: u64,
}

impl PartFile {
    /// Opens `part`, and follows it if a writer has moved it since `catalog` was read.
    fn open(mut catalog: Arc<Catalog>, part: u64) -> Result<Self> {
        loop {
            let folder = catalog.parts[&part].folder;
            let path = catalog.part_path(part, folder);
            let cause = match File::open(&path) {
                Ok(file) => return Self::new(file, path),
                Err(cause) => cause,
            };
            // A writer commits a move before it removes the old file, so a catalog that is read
            // after the miss knows of the move.
            let newer = read_catalog(&catalog.root)?;
            if newer.head.store_id != catalog.head.store_id || !newer.parts.contains_key(&part) {
                return Err(Error::data(
                    "a writer has replaced this step since the store was opened: open it again",
                ));
            }
            if newer.head == catalog.head {
                // Nothing has been committed since, so the part has not moved.
                catalog.check_mounted(folder)?;
                return Err(Error::io("open", &path, cause));
            }
            catalog = Arc::new(newer);
        }
    }

    fn new(file: File, path: PathBuf) -> Result<Self> {
        let metadata = file
            .metadata()
            .map_err(|cause| Error::io("read", &path, cause))?;
        let length = metadata.len();
        Ok(Self { file, path, length })
    }

    /// Reads `range`, which is held to the file's length before anything is allocated.
    fn read(&self, range: &Range<u64>) -> Result<Vec<u8>> {
        if range.end > self.length {
            let path = self.path.display();
            let length = self.length;
            return Err(Error::data(format!(
                "{path} is cut short: it has {length} bytes"
            )));
        }
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.file
            .read_exact_at(&mut bytes, range.start)
            .map_err(|cause| Error::io("read", &self.path, cause))?;
        Ok(bytes)
    }
}
