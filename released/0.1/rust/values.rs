//! Types of values, errors, arrays and attributes.

use std::collections::BTreeMap;
use std::path::Path;

use smart_core::{
    Array, Attributes, DType, Element, Error, ErrorKind, Number, Region, Result, guarded,
};

fn check_element<T: Element + Into<Number>>(seven: T, dtype: DType, name: &str) {
    assert_eq!(T::DTYPE, dtype);
    assert!(DType::ALL.contains(&dtype));
    assert_eq!(dtype.name(), name);
    assert_eq!(dtype.to_string(), name);
    assert_eq!(dtype.size(), size_of::<T>());
    assert_eq!(dtype.is_float(), name.starts_with('f'));
    assert_eq!(Element::to_f64(seven), 7.0);
    assert!(T::from_number(Number::Integer(7)) == Some(seven));
    assert_eq!(
        T::from_number(Number::Float(0.5)).is_some(),
        dtype.is_float()
    );
    let number: Number = seven.into();
    assert_eq!(number.to_f64(), 7.0);
    match number {
        Number::Float(value) => assert!(dtype.is_float() && value == 7f64),
        Number::Integer(value) => assert!(!dtype.is_float() && value == 7i128),
    }
}

#[test]
fn every_type_of_value() {
    check_element(7f32, DType::F32, "f32");
    check_element(7f64, DType::F64, "f64");
    check_element(7i8, DType::I8, "i8");
    check_element(7i16, DType::I16, "i16");
    check_element(7i32, DType::I32, "i32");
    check_element(7i64, DType::I64, "i64");
    check_element(7u8, DType::U8, "u8");
    check_element(7u16, DType::U16, "u16");
    check_element(7u32, DType::U32, "u32");
    check_element(7u64, DType::U64, "u64");
}

#[test]
fn errors_keep_their_kind_and_the_callers_words() {
    assert_eq!(Error::usage("a").kind(), ErrorKind::Usage);
    assert_eq!(Error::data(String::from("a")).kind(), ErrorKind::Data);
    assert_eq!(Error::job("a").kind(), ErrorKind::Job);
    assert_eq!(Error::io("read", Path::new("a"), 5).kind(), ErrorKind::Io);

    let error = Error::new(ErrorKind::Communication, "the cause").within("the place");
    assert_eq!(error.kind(), ErrorKind::Communication);
    assert_eq!(error.rank(), None::<usize>);
    let boxed: Box<dyn std::error::Error + Send + Sync> = error.into();
    assert!(boxed.to_string().contains("the cause"));
    assert!(boxed.to_string().contains("the place"));

    let parsed: Result<u8, std::num::ParseIntError> = "3".parse();
    assert_eq!(parsed, Ok(3));
}

#[test]
fn a_guarded_panic_is_an_error() {
    assert_eq!(guarded(|| Ok(3)), Ok(3));
    let panicked: Result<()> = guarded(|| panic!("on purpose"));
    assert_eq!(panicked.unwrap_err().kind(), ErrorKind::Job);
}

#[test]
fn arrays() -> Result<()> {
    let region = Region::whole(&[2, 2])?;
    let mut array = Array::zeros(DType::U8, region)?;
    assert_eq!(array.dtype(), DType::U8);
    assert_eq!(array.region(), region);
    assert_eq!(array.shape(), [2, 2]);

    array.bytes_mut()[0] = 9;
    array.paste(&Array::from_values(
        &[3u8, 4],
        Region::new(&[1, 0], &[1, 2])?,
    )?);
    assert_eq!(array.bytes(), [9, 0, 3, 4]);
    assert_eq!(array.values::<u8>(), Some(&[9, 0, 3, 4][..]));
    assert_eq!(array.values::<f32>(), None);
    assert_eq!(array.piece().to_array()?, array);

    let mut attributes = Attributes::default();
    attributes.fills = vec![Number::Integer(9)];
    let widened: Vec<f64> = array.to_f64(&attributes);
    assert!(widened[0].is_nan());
    assert_eq!(widened[1..], [0.0, 3.0, 4.0]);
    Ok(())
}

#[test]
fn attributes() -> Result<()> {
    let mut attributes = Attributes::default();
    attributes.fills = vec![Number::from(-1), Number::from(7)];
    attributes.origin = vec![10f64, 0.0];
    attributes.spacing = vec![0.5f64, 1.0];
    attributes.coordinates = vec![vec![], vec![1f64, 2.0, 4.0]];
    attributes.check(&[4, 3])?;
    assert!(attributes.check(&[4, 5]).is_err());
    assert_eq!(attributes.fills_as::<u8>(), [7]);
    assert_eq!(attributes.position(0, 2), 11.0);
    assert_eq!(attributes.position(1, 2), 4.0);

    let sampled = attributes.sampled(&Region::whole(&[2, 2])?, 2);
    assert_eq!(sampled.position(0, 1), 11.0);
    assert_eq!(sampled.position(1, 1), 4.0);

    assert!(!attributes.is_unstructured());
    attributes.notes = BTreeMap::from([("layout".to_string(), "unstructured".to_string())]);
    assert!(attributes.is_unstructured());

    attributes.fills = vec![Number::from(0); Attributes::MAX_FILLS + 1];
    assert!(attributes.check(&[4, 3]).is_err());
    Ok(())
}
