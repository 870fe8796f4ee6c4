//! The options that choose bins along one axis: `bins`, `range` and `scale`, or `edges`.

use canopus_jobs::{BinAxis, Span, Spans};
use smart_core::Result;

use super::reduction::{DEFAULT_RANGE, Range, two_tasks};
use super::stage::Stage;
use crate::file::Options;

/// The range of logarithmic bins for a field without a positive value.
const DEFAULT_POSITIVE_RANGE: Range = (1.0, 10.0);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scale {
    Linear,
    Logarithmic,
}

#[derive(Clone)]
pub(super) enum BinChoice {
    /// Without a range, the step's own is taken.
    Counted {
        bins: usize,
        scale: Scale,
        range: Option<Range>,
    },
    Listed(BinAxis),
}

impl BinChoice {
    pub(super) fn read(options: &mut Options) -> Result<Self> {
        let scales = [("linear", Scale::Linear), ("log", Scale::Logarithmic)];
        let scale = options.choice("scale", &scales)?.unwrap_or(Scale::Linear);
        let range = options.range()?;
        if let Some(edges) = options.get("edges")? {
            if let Some(key) = ["bins", "range", "scale"]
                .into_iter()
                .find(|key| options.has(key))
            {
                let message = format!("edges says all about the bins, so {key} cannot go with it");
                return Err(options.refuse(key, message));
            }
            return Ok(Self::Listed(
                options.blame("edges", BinAxis::listed(edges))?,
            ));
        }
        let bins = options.require("bins")?;
        options.blame("bins", BinAxis::equal(bins, DEFAULT_RANGE))?;
        let choice = Self::Counted { bins, scale, range };
        options.blame("range", choice.axis(&Span::EMPTY))?;
        Ok(choice)
    }

    /// The bins for a step whose values have this `span`.
    pub(super) fn axis(&self, span: &Span) -> Result<BinAxis> {
        match *self {
            Self::Listed(ref axis) => Ok(axis.clone()),
            Self::Counted {
                bins,
                scale: Scale::Linear,
                range,
            } => BinAxis::equal(bins, linear_range(range, span)),
            Self::Counted {
                bins,
                scale: Scale::Logarithmic,
                range,
            } => {
                let range = range.or(span.positive_range());
                BinAxis::logarithmic(bins, range.unwrap_or(DEFAULT_POSITIVE_RANGE))
            }
        }
    }

    pub(super) fn needs_span(&self) -> bool {
        matches!(self, Self::Counted { range: None, .. })
    }
}

/// The `given` range, or else that of the values.
pub(super) fn linear_range(given: Option<Range>, span: &Span) -> Range {
    given.or(span.range()).unwrap_or(DEFAULT_RANGE)
}

/// The stage that `make` gives for the span of each of the `width` members of a record. If it
/// `needs_spans`, finding those takes a pass of its own at each step.
pub(super) fn over_spans(
    width: usize,
    needs_spans: bool,
    make: impl Fn(&[Span]) -> Result<Box<dyn Stage>> + Send + 'static,
) -> Result<Box<dyn Stage>> {
    // Making it once now finds a wrong option before the run starts.
    let stage = make(&vec![Span::EMPTY; width])?;
    if !needs_spans {
        return Ok(stage);
    }
    Ok(two_tasks(Spans::default(), move |job, map| {
        make(&job.result(map))
    }))
}
