//! What a `canopus_table` points to: one job's options, while its `configure` callback runs.

use std::ffi::{c_char, c_int};

use canopus_pipeline::Options;
use serde::de::{DeserializeOwned, IgnoredAny};
use smart_core::{Error, Result};

use crate::pointers::{Text, TextList, non_null};
use crate::status::status;

pub(crate) struct Table<'o, 't> {
    options: &'o mut Options<'t>,
    /// It fails the job, so that the callback need not check each call.
    first_failure: Option<Error>,
    /// What has been handed out, to which the callback holds pointers.
    number_lists: Vec<Vec<f64>>,
    text_lists: Vec<TextList>,
}

impl<'o, 't> Table<'o, 't> {
    pub(crate) fn new(options: &'o mut Options<'t>) -> Self {
        Self {
            options,
            first_failure: None,
            number_lists: Vec::new(),
            text_lists: Vec::new(),
        }
    }

    /// Fails if any of the callback's calls did.
    pub(crate) fn finish(self) -> Result<()> {
        self.first_failure.map_or(Ok(()), Err)
    }

    fn get<T: DeserializeOwned>(&mut self, key: Text) -> Result<Option<T>> {
        self.options.get(key.required("the key")?)
    }

    /// The list at `key`, which may also be given as its one item.
    fn list<T: DeserializeOwned>(&mut self, key: Text) -> Result<Option<Vec<T>>> {
        if self.get::<Vec<IgnoredAny>>(key).is_ok() {
            return self.get(key);
        }
        Ok(self.get(key)?.map(|item| vec![item]))
    }

    /// Overwrites `place` if the table has `key`.
    fn read_into<T: DeserializeOwned>(&mut self, key: Text, place: Option<&mut T>) -> Result<()> {
        let place = non_null(place, "the place for the value")?;
        if let Some(value) = self.get(key)? {
            *place = value;
        }
        Ok(())
    }
}

/// Runs one of the callback's calls, and remembers its failure.
fn with_table(table: Option<&mut Table>, work: impl FnOnce(&mut Table) -> Result<()>) -> c_int {
    status(|| {
        let table = non_null(table, "the table")?;
        let outcome = work(table);
        if let Err(error) = &outcome {
            table.first_failure.get_or_insert_with(|| error.clone());
        }
        outcome
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_table_number(
    table: Option<&mut Table>,
    key: Text,
    value: Option<&mut f64>,
) -> c_int {
    with_table(table, |table| table.read_into(key, value))
}

#[unsafe(no_mangle)]
extern "C" fn canopus_table_integer(
    table: Option<&mut Table>,
    key: Text,
    value: Option<&mut i64>,
) -> c_int {
    with_table(table, |table| table.read_into(key, value))
}

#[unsafe(no_mangle)]
extern "C" fn canopus_table_flag(
    table: Option<&mut Table>,
    key: Text,
    value: Option<&mut c_int>,
) -> c_int {
    with_table(table, |table| {
        let value = non_null(value, "the place for the value")?;
        if let Some(flag) = table.get::<bool>(key)? {
            *value = c_int::from(flag);
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_table_text(
    table: Option<&mut Table>,
    key: Text,
    text: Option<&mut *const c_char>,
) -> c_int {
    with_table(table, |table| {
        let text = non_null(text, "the place for the text")?;
        if let Some(found) = table.get::<String>(key)? {
            let list = TextList::new(&[found]);
            *text = list.pointers()[0];
            table.text_lists.push(list);
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_table_numbers(
    table: Option<&mut Table>,
    key: Text,
    values: Option<&mut *const f64>,
    count: Option<&mut usize>,
) -> c_int {
    with_table(table, |table| {
        let values = non_null(values, "the place for the values")?;
        let count = non_null(count, "the place for the count")?;
        if let Some(list) = table.list::<f64>(key)? {
            *values = list.as_ptr();
            *count = list.len();
            table.number_lists.push(list);
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_table_texts(
    table: Option<&mut Table>,
    key: Text,
    texts: Option<&mut *const *const c_char>,
    count: Option<&mut usize>,
) -> c_int {
    with_table(table, |table| {
        let texts = non_null(texts, "the place for the texts")?;
        let count = non_null(count, "the place for the count")?;
        if let Some(found) = table.list::<String>(key)? {
            let list = TextList::new(&found);
            *texts = list.pointers().as_ptr();
            *count = found.len();
            table.text_lists.push(list);
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_table_require(table: Option<&mut Table>, key: Text) -> c_int {
    with_table(table, |table| {
        let key = key.required("the key")?;
        table.options.require::<IgnoredAny>(key).map(drop)
    })
}

#[unsafe(no_mangle)]
extern "C" fn canopus_table_refuse(table: Option<&mut Table>, message: Text) -> c_int {
    with_table(table, |_| {
        Err(Error::usage(message.required("the message")?))
    })
}
