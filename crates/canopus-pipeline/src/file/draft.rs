//! A job while its table is being read. Its kind says here what more it reads.

use smart_core::Result;

use super::formula::Formula;
use super::options::Options;
use super::spec::Reads;
use super::vocabulary::Vocabulary;

const MAX_RECORD: usize = 1 << 16;

pub(crate) struct Draft<'a> {
    pub(crate) kind: &'a str,
    /// Whether sums must have the same bits on any number of ranks.
    pub(crate) is_reproducible: bool,
    pub(super) reads: Reads,
    vocabulary: &'a Vocabulary<'a>,
}

impl<'a> Draft<'a> {
    /// Reads `record`, for a job on the fields called `fields`.
    pub(super) fn new(
        kind: &'a str,
        is_reproducible: bool,
        fields: &[String],
        options: &mut Options,
        vocabulary: &'a Vocabulary<'a>,
    ) -> Result<Self> {
        let mut members = Vec::new();
        for name in fields {
            members.push(vocabulary.field(name)?);
        }
        let record = options.get("record")?.unwrap_or(1);
        if record != 1 && fields.len() > 1 {
            return Err(options.refuse("record", "record goes with one field, not with fields"));
        }
        if !(1..=MAX_RECORD).contains(&record) {
            let message = format!("record must be from 1 to {MAX_RECORD}, not {record}");
            return Err(options.refuse("record", message));
        }
        Ok(Self {
            kind,
            is_reproducible,
            reads: Reads {
                members,
                record,
                weight: None,
                selection: None,
            },
            vocabulary,
        })
    }

    /// The number of values in a record.
    pub(crate) fn width(&self) -> usize {
        self.reads.members.len() * self.reads.record
    }

    /// Fails if the job was given no field.
    pub(crate) fn require_fields(&self, options: &Options) -> Result<()> {
        if self.reads.members.is_empty() {
            return Err(options.absent("field"));
        }
        Ok(())
    }

    /// Fails unless the job was given one field, to read value by value.
    pub(crate) fn require_one_field(&self, options: &Options) -> Result<()> {
        self.require_fields(options)?;
        if self.width() == 1 {
            return Ok(());
        }
        let key = if self.reads.record > 1 {
            "record"
        } else {
            "fields"
        };
        let kind = self.kind;
        let message =
            format!("{kind} takes one field, value by value: it has no use for fields or record");
        Err(options.refuse(key, message))
    }

    /// Lets the job take `where`. Its task then gets only the records at which that is true.
    pub(crate) fn accept_where(&mut self, options: &mut Options) -> Result<()> {
        self.reads.selection = self.formula_beside_records(options, "where")?;
        Ok(())
    }

    /// Lets the job take `weight`, and says whether it was given. Its runs then have weights.
    pub(crate) fn accept_weight(&mut self, options: &mut Options) -> Result<bool> {
        self.reads.weight = self.formula_beside_records(options, "weight")?;
        Ok(self.reads.weight.is_some())
    }

    /// Adds the expression at `key` of `table` to the job's records, as their last member.
    pub(crate) fn add_member(&mut self, table: &mut Options, key: &str) -> Result<()> {
        let formula = self.formula(table, key)?;
        self.reads
            .members
            .push(formula.ok_or_else(|| table.absent(key))?);
        Ok(())
    }

    /// The expression at `key`, which has one value for each record.
    fn formula_beside_records(&self, options: &mut Options, key: &str) -> Result<Option<Formula>> {
        let formula = self.formula(options, key)?;
        if formula.is_some() && self.reads.record > 1 {
            let message = format!("{key} goes with field or fields, not with record");
            return Err(options.refuse(key, message));
        }
        Ok(formula)
    }

    fn formula(&self, options: &mut Options, key: &str) -> Result<Option<Formula>> {
        let Some(text) = options.expression_text(key)? else {
            return Ok(None);
        };
        let formula = options.blame_expression(key, self.vocabulary.formula(&text))?;
        Ok(Some(formula))
    }
}
