//! Writing, reading, checking and moving a store of a grid. No size and no lossy value is held.

use std::path::{Path, PathBuf};

use canopus_jobs::{Bounds, Refactored, Refactoring};
use canopus_store::{
    Array, Attributes, Codec, DType, Damage, Error, ErrorKind, Existing, FORMAT_VERSION, FieldInfo,
    Reader, Region, Restored, Result, Selection, Store, StoredField, Tier, TierUse, Verified,
    Writer, migrate, parse_size,
};
use smart_core::comm::OneProcess;
use tempfile::tempdir;

use crate::support::{SHAPE, assert_within, sampled_wave, scheduler, wave, whole};

const _: () = assert!(FORMAT_VERSION >= 1u32);

/// Begins `step`, and gives it the wave as the field "a".
fn begin_wave(writer: &mut Writer, step: u64, codec: Codec) -> Result<Refactored> {
    let mut how = Refactoring::new(Bounds::lossless());
    how.bounds = Bounds::absolute(&[0.1, 1e-4]);
    how.codec = codec;
    how.levels = 2usize;
    how.check()?;
    let values = wave();
    let mut scheduler = scheduler()?;
    let field = scheduler.share(whole("a", &values, &SHAPE).units("K"))?;
    writer.begin_step(step, 0.5 * step as f64)?;
    how.write(&scheduler, &field, writer)
}

fn write_wave(path: &Path, codec: Codec, tiers: &[Tier]) -> Result<()> {
    let mut writer = Writer::open(&OneProcess, path, Existing::Refuse, tiers)?;
    let refactored = begin_wave(&mut writer, 4, codec)?;
    let bytes: u64 = refactored.bytes;
    let ratio: f64 = refactored.ratio;
    assert!(bytes > 0 && ratio > 0.0);
    writer.commit()
}

fn values_of(restored: &Restored) -> &[f64] {
    let array: &Array = &restored.values;
    array.values().unwrap()
}

#[test]
fn a_store_describes_its_fields() -> Result<()> {
    let folder = tempdir().unwrap();
    assert!(!Store::exists(folder.path()));
    write_wave(folder.path(), Codec::Zfp, &[])?;
    assert!(Store::exists(folder.path()));
    let store = Store::open(folder.path())?.with_threads(2);
    assert_eq!(store.path().file_name(), folder.path().file_name());
    assert_eq!(store.steps(), [(4u64, 2f64)]);
    assert_eq!(store.fields(), [("a", vec![4u64])]);
    assert_eq!(
        store.field("b", None).err().unwrap().kind(),
        ErrorKind::Usage
    );

    let field: StoredField = store.field("a", Some(4))?;
    assert_eq!(field.step(), 4u64);
    assert_eq!(field.time(), 2f64);
    assert_eq!(field.levels(), 2usize);
    assert_eq!(field.bounds(), [0.1f64, 1e-4]);
    assert_eq!(field.codec(), Codec::Zfp);
    assert!(field.mesh().is_none());
    let level_bytes: Vec<u64> = field.level_bytes();
    assert_eq!(level_bytes.len(), 3);
    let least = wave().into_iter().fold(f64::INFINITY, f64::min);
    let greatest = wave().into_iter().fold(f64::NEG_INFINITY, f64::max);
    assert_eq!(field.range(), Some((least, greatest)));

    let made = FieldInfo::new(
        "a",
        DType::F64,
        Region::whole(&SHAPE)?,
        &Attributes::default(),
    );
    let info: &FieldInfo = field.info();
    assert_eq!(info.name, made.name);
    assert_eq!(info.dtype, made.dtype);
    assert_eq!(info.whole, made.whole);
    assert_eq!(info.attributes.notes["units"], "K");
    assert_within(
        values_of(&field.read(&Selection::default())?),
        &wave(),
        1e-4,
    );
    Ok(())
}

#[test]
fn reads_by_level_tolerance_and_region() -> Result<()> {
    let folder = tempdir().unwrap();
    write_wave(folder.path(), Codec::Native, &[])?;
    let field = Store::open(folder.path())?.field("a", None)?;
    let mut reader: Reader = field.reader();
    assert_eq!(reader.field().step(), 4);

    let coarse = Selection::new().level(2).tolerance(0.5);
    assert_eq!(field.selected(&coarse)?, Region::whole(&[6, 10])?);
    let needed: u64 = field.bytes_needed(&coarse)?;
    assert!(needed < field.bytes_needed(&Selection::new())?);
    let restored: Restored = reader.read(&coarse)?;
    assert_within(values_of(&restored), &sampled_wave(4), 0.1);
    assert_eq!(restored.error_bound, 0.1f64);
    assert!(restored.vertices.is_none() && restored.mesh.is_none());
    assert!(restored.bytes_read > 0u64);
    assert_eq!(reader.read(&coarse)?.bytes_read, 0);

    let part = reader.read(&Selection::new().region(&[1..2, 3..9]))?;
    assert_eq!(part.values.region(), Region::new(&[1, 3], &[1, 6])?);
    assert_within(values_of(&part), &wave()[43..49], 1e-4);
    assert!(reader.read(&Selection::new().tolerance(1e-9)).is_err());

    let mut all = Array::zeros(DType::F64, Region::whole(&SHAPE)?)?;
    field.read_blocks(&Selection::new(), |block| {
        all.paste(&block.values);
        Ok(())
    })?;
    assert_within(all.values().unwrap(), &wave(), 1e-4);
    Ok(())
}

#[test]
fn a_writer_appends_restarts_and_overwrites() -> Result<()> {
    let folder = tempdir().unwrap();
    let open = |existing| Writer::open(&OneProcess, folder.path(), existing, &[]);
    write_wave(folder.path(), Codec::Native, &[])?;
    let mut store = Store::open(folder.path())?;
    assert!(open(Existing::Refuse).is_err());

    assert_eq!(Existing::from_options(true, false)?, Existing::Append);
    let mut writer = open(Existing::Append)?;
    assert_eq!(writer.next_step(), 5u64);
    begin_wave(&mut writer, 5, Codec::Native)?;
    writer.abandon();
    begin_wave(&mut writer, 6, Codec::Native)?;
    writer.commit()?;
    assert_eq!(writer.steps(), Some((4u64, 6u64)));
    store.refresh()?;
    assert_eq!(store.steps(), [(4, 2.0), (6, 3.0)]);

    writer.restart(5)?;
    assert_eq!(writer.steps(), Some((4, 4)));
    drop(writer);
    assert_eq!(open(Existing::Overwrite)?.steps(), None);
    Ok(())
}

#[test]
fn tiers_from_text() -> Result<()> {
    assert_eq!(parse_size("4096")?, 4096u64);
    assert_eq!(parse_size("1.5 GB")?, 1_500_000_000);
    let tier: Tier = "fast:64MiB".parse()?;
    assert_eq!(tier, Tier::new("fast", Some(64 << 20)));
    assert_eq!(tier.path, PathBuf::from("fast"));
    assert_eq!(tier.capacity, Some(64u64 << 20));
    Ok(())
}

#[test]
fn migrating_and_verifying() -> Result<()> {
    let folder = tempdir().unwrap();
    let path = folder.path().join("store");
    let first = folder.path().join("first");
    let second = folder.path().join("second");
    write_wave(&path, Codec::Native, &[Tier::new(&first, None)])?;

    let mut progress = None;
    let tiers = [Tier::new(&second, Some(1 << 30))];
    let moved: u64 = migrate(&path, &tiers, |done: u64, total: u64| {
        progress = Some((done, total))
    })?;
    assert!(moved > 0);
    assert!(progress.is_some_and(|(done, total)| done == total));

    let store = Store::open(&path)?;
    let used: &TierUse = &store.tiers()[0];
    assert!(used.path.ends_with("second"));
    assert_eq!(used.capacity, Some(1u64 << 30));
    assert!(used.bytes > 0u64);

    let mut steps = 0;
    let verified: Verified = store.verify(|| steps += 1)?;
    assert_eq!(steps, 1);
    assert!(verified.bytes > 0u64);
    assert_eq!(verified.damage, []);

    std::fs::remove_dir_all(&second).unwrap();
    let damage: Vec<Damage> = Store::open(&path)?.verify(|| ())?.damage;
    assert_eq!(damage[0].field, Some(String::from("a")));
    assert_eq!(damage[0].step, Some(4u64));
    assert!(damage[0].level.is_some_and(|level: usize| level <= 2));
    let error: &Error = &damage[0].error;
    assert!([ErrorKind::Io, ErrorKind::Data].contains(&error.kind()));
    Ok(())
}
