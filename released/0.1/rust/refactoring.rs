//! Bounds and codecs, and decimation and delta as jobs.

use std::sync::Mutex;

use canopus_jobs::{Bounds, Codec, Decimation, Delta, TileLevels};
use smart_core::{Array, Attributes, DType, Job, Region, Result, Task};

use crate::support::{SHAPE, sampled_wave, scheduler, wave, whole};

/// It has no name in the API, but it is what `Delta` emits.
pub type CodedTile = <Delta as Job>::Output;

// Its second argument is of a type that no program can make. So only its shape is held.
const _: fn() = || {
    fn makes<Coding>(_: fn(Region, &Coding) -> CodedTile) {}
    makes(CodedTile::empty);
};

/// All that `job` emits for the wave.
fn tiles<J: Job>(job: J) -> Result<Vec<J::Output>> {
    let values = wave();
    let mut scheduler = scheduler()?;
    let field = scheduler.share(whole("a", &values, &SHAPE))?;
    let tiles = Mutex::new(Vec::new());
    let mut task = Task::new(job).emit_to(|emitted| {
        tiles
            .lock()
            .unwrap()
            .extend(emitted.drain().map(|(_, tile)| tile));
        Ok(())
    });
    scheduler.run(&mut task, &field.records())?;
    drop(task);
    Ok(tiles.into_inner().unwrap())
}

#[test]
fn bounds() -> Result<()> {
    let absolute = Bounds::absolute(&[0.5, 0.25]).then_lossless();
    absolute.check()?;
    assert!(!absolute.is_relative());
    assert_eq!(absolute.layers((0.0, 8.0)), [0.5f64, 0.25, 0.0]);
    assert_eq!(Bounds::from_options(&[0.5, 0.25], &[], true)?, absolute);

    let relative = Bounds::relative(&[0.25]);
    assert!(relative.is_relative());
    assert!((relative.layers((0.0, 8.0))[0] - 2.0).abs() < 1e-9);
    assert_eq!(Bounds::lossless().layers((0.0, 8.0)), [0.0]);
    assert!(Bounds::absolute(&[0.25, 0.5]).check().is_err());
    Ok(())
}

#[test]
fn codecs() {
    assert_eq!(Codec::default(), Codec::Native);
    for (codec, name) in [(Codec::Native, "native"), (Codec::Zfp, "zfp")] {
        assert_eq!(codec.name(), name);
        assert_eq!(name.parse::<Codec>(), Ok::<_, smart_core::Error>(codec));
    }
}

#[test]
fn decimation_keeps_every_second_sample() -> Result<()> {
    let tiles: Vec<TileLevels> = tiles(Decimation::new(2)?)?;
    let mut level = Array::zeros(DType::F64, Region::whole(&[12, 20])?)?;
    let mut covered = 0;
    for tile in tiles {
        covered += tile.region().len();
        level.paste(&tile.level(1)?);
    }
    assert_eq!(covered, 24 * 40);
    assert_eq!(level.to_f64(&Attributes::default()), sampled_wave(2));
    Ok(())
}

#[test]
fn delta_codes_each_level_and_layer() -> Result<()> {
    let tiles: Vec<CodedTile> =
        tiles(Delta::new(Decimation::new(2)?, Codec::Native, &[0.1, 0.0])?)?;
    let mut covered = 0;
    for tile in tiles {
        let region: Region = tile.region;
        covered += region.len();
        let segments: Vec<Vec<Vec<u8>>> = tile.segments;
        assert_eq!(segments.len(), 3);
        assert!(segments.iter().all(|layers| layers.len() == 2));
        assert!(segments.iter().flatten().any(|bytes| !bytes.is_empty()));
    }
    assert_eq!(covered, 24 * 40);
    Ok(())
}
