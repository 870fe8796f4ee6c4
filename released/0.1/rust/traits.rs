//! The traits that each type implements. This file holds if it compiles.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::str::FromStr;

use canopus_jobs::Stats;
use serde::Serialize;
use serde::de::DeserializeOwned;
use smart_core::Job;
use smart_core::comm::Communicator;

use crate::refactoring::CodedTile;

macro_rules! implements {
    ($type:ty: $($bound:tt)+) => {
        const _: fn() = || {
            fn check<T: $($bound)+>() {}
            check::<$type>();
        };
    };
}

implements!(smart_core::AnyTask<'static>: Send + Sync);
implements!(smart_core::Array: Send + Sync + Clone + PartialEq + Debug);
implements!(smart_core::Attributes: Send + Sync + Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned);
implements!(smart_core::CombinationMap<f64>: Send + Sync + Clone + Debug + PartialEq + Serialize + DeserializeOwned + Default);
implements!(smart_core::DType: Send + Sync + Clone + Copy + Debug + PartialEq + Eq + Hash + Serialize + DeserializeOwned + Display);
implements!(smart_core::Emitted<f64>: Send + Sync + Default);
implements!(smart_core::Error: Send + Sync + Clone + Debug + PartialEq + Eq + Serialize + DeserializeOwned + Display + std::error::Error);
implements!(smart_core::ErrorKind: Send + Sync + Clone + Copy + Debug + PartialEq + Eq + Serialize + DeserializeOwned);
implements!(smart_core::Fed<f64>: Send + Sync + Debug);
implements!(smart_core::Field<'static>: Send + Sync + Clone + Debug);
implements!(smart_core::Flow: Send + Sync + Clone + Copy + Debug + PartialEq + Eq);
implements!(smart_core::Number: Send + Sync + Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned);
implements!(smart_core::Piece<'static>: Clone + Debug + Send + Sync);
implements!(smart_core::Record<'static>: Clone + Copy);
implements!(smart_core::Records<'static>: Send + Sync + Clone);
implements!(smart_core::Region: Send + Sync + Clone + Copy + PartialEq + Eq + Hash + Serialize + DeserializeOwned + Debug);
implements!(smart_core::Run<'static>: Send);
implements!(smart_core::Scheduler: Send);
implements!(smart_core::Settings: Send + Sync + Clone + Debug + Default);
implements!(smart_core::SharedField<'static>: Send + Sync + Clone + Debug);
implements!(smart_core::Snapshot: Send + Sync + Clone + Debug);
implements!(smart_core::SpaceSharing<u64, f64>: Send);
implements!(smart_core::Task<'static, Stats>: Send + Sync);
implements!(smart_core::Traversal: Send + Sync + Clone + Debug + PartialEq + Eq);
implements!(smart_core::Vertices: Send + Sync + Clone + Debug + PartialEq);
implements!(smart_core::WhenFull: Send + Sync + Clone + Copy + Debug + Default + PartialEq + Eq);
implements!(smart_core::comm::OneProcess: Send + Sync + Clone + Copy + Debug + Default + Communicator);
implements!(smart_core::comm::Threads: Send + Communicator);

implements!(canopus_store::Damage: Send + Sync + Clone + Debug + PartialEq);
implements!(canopus_store::Existing: Send + Sync + Clone + Copy + Debug + PartialEq + Eq);
implements!(canopus_store::Extent: Send + Sync + Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned);
implements!(canopus_store::FieldInfo: Send + Sync + Clone + Debug);
implements!(canopus_store::MeshInfo: Send + Sync + Clone + Debug + PartialEq);
implements!(canopus_store::Reader: Send + Sync);
implements!(canopus_store::Restored: Send + Sync + Clone + Debug);
implements!(canopus_store::Selection: Send + Sync + Clone + Debug + Default + PartialEq);
implements!(canopus_store::Store: Send + Sync + Clone);
implements!(canopus_store::StoredField: Send + Sync + Clone);
implements!(canopus_store::Tier: Send + Sync + Clone + Debug + PartialEq + Eq + FromStr);
implements!(canopus_store::TierUse: Send + Sync + Clone + Debug + PartialEq);
implements!(canopus_store::Verified: Send + Sync + Clone + Debug + Default + PartialEq);
implements!(canopus_store::Writer: Send);

implements!(CodedTile: Send + Sync + Clone + Debug + PartialEq);
implements!(canopus_jobs::Blob: Send + Sync + Clone + Debug + PartialEq + Serialize + DeserializeOwned);
implements!(canopus_jobs::Blobs: Send + Sync + Clone + Debug + PartialEq + Default);
implements!(canopus_jobs::Bounds: Send + Sync + Clone + Debug + PartialEq);
implements!(canopus_jobs::Clustering: Send + Sync + Clone + Debug + PartialEq + Serialize);
implements!(canopus_jobs::Codec: Send + Sync + Clone + Copy + Debug + Default + PartialEq + Eq + Serialize + DeserializeOwned + FromStr);
implements!(canopus_jobs::Collapse: Send + Sync + Clone + Copy + Debug + Default + PartialEq + Eq);
implements!(canopus_jobs::Counted: Send + Sync + Clone + Debug + PartialEq + Serialize);
implements!(canopus_jobs::Decimation: Send + Sync + Clone + Debug);
implements!(canopus_jobs::Delta: Send + Sync + Clone + Debug);
implements!(canopus_jobs::Density: Send + Sync + Clone + Debug + PartialEq + Serialize);
implements!(canopus_jobs::Detector: Send + Sync + Clone + Debug + PartialEq + Default);
implements!(canopus_jobs::Extremes: Send + Sync + Clone + Debug + Default);
implements!(canopus_jobs::GridAggregation: Send + Sync + Clone + Debug);
implements!(canopus_jobs::Histogram: Send + Sync + Clone + Debug);
implements!(canopus_jobs::KMeans: Send + Sync + Clone + Debug);
implements!(canopus_jobs::KMeansSeeding: Send + Sync + Clone + Debug);
implements!(canopus_jobs::KernelDensity: Send + Sync + Clone + Debug);
implements!(canopus_jobs::LogisticRegression: Send + Sync + Clone + Debug);
implements!(canopus_jobs::Mesh: Send + Sync);
implements!(canopus_jobs::MeshDecimation: Send + Sync + Clone + Debug);
implements!(canopus_jobs::MeshLevel: Send + Sync + Clone + Debug + PartialEq);
implements!(canopus_jobs::MeshPiece: Send + Sync + Clone + Debug + Default + PartialEq);
implements!(canopus_jobs::Model: Send + Sync + Clone + Debug + PartialEq + Serialize);
implements!(canopus_jobs::MovingAverage: Send + Sync + Clone + Debug);
implements!(canopus_jobs::MovingMedian: Send + Sync + Clone + Debug);
implements!(canopus_jobs::MutualInformation: Send + Sync + Clone + Debug);
implements!(canopus_jobs::Refactored: Send + Sync + Clone + Copy + Debug + PartialEq + Serialize);
implements!(canopus_jobs::Refactoring: Send + Sync + Clone + Debug + PartialEq);
implements!(canopus_jobs::SavitzkyGolay: Send + Sync + Clone + Debug);
implements!(canopus_jobs::Stats: Send + Sync + Clone + Copy + Debug + Default);
implements!(canopus_jobs::Summary: Send + Sync + Clone + Debug + PartialEq + Serialize);
implements!(canopus_jobs::TileLevels: Send + Sync);
implements!(canopus_jobs::TriangleMesh: Send + Sync + Clone + Debug + Default + PartialEq);

implements!(canopus_pipeline::Builder: Default);
implements!(canopus_pipeline::Costs: Send + Sync + Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned + Display);
implements!(canopus_pipeline::JobCost: Send + Sync + Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned);
implements!(canopus_pipeline::Options<'static>: Send + Sync);
implements!(canopus_pipeline::Outcome: Send + Sync + Clone + Debug + PartialEq);
implements!(canopus_pipeline::Pipeline: Send);

// The jobs, and their objects. Most of those have no name in the API, but a program can hold them.
implements!(canopus_jobs::Stats: Job<Output = ()>);
implements!(<canopus_jobs::Stats as Job>::Object: Clone + Copy + Debug);
implements!(canopus_jobs::Extremes: Job<Output = ()>);
implements!(canopus_jobs::Histogram: Job<Output = ()>);
implements!(canopus_jobs::MutualInformation: Job<Output = ()>);
implements!(canopus_jobs::KernelDensity: Job<Output = ()>);
implements!(<canopus_jobs::KernelDensity as Job>::Object: Clone + Copy + Debug + Default);
implements!(canopus_jobs::KMeans: Job<Output = ()>);
implements!(<canopus_jobs::KMeans as Job>::Object: Clone + Debug);
implements!(canopus_jobs::KMeansSeeding: Job<Output = ()>);
implements!(<canopus_jobs::KMeansSeeding as Job>::Object: Clone + Debug);
implements!(canopus_jobs::LogisticRegression: Job<Output = ()>);
implements!(<canopus_jobs::LogisticRegression as Job>::Object: Clone + Debug);
implements!(canopus_jobs::GridAggregation: Job<Output = f64>);
implements!(<canopus_jobs::GridAggregation as Job>::Object: Clone + Copy + Debug + Default);
implements!(canopus_jobs::MovingAverage: Job<Output = f64>);
implements!(<canopus_jobs::MovingAverage as Job>::Object: Clone + Copy + Debug + Default);
implements!(canopus_jobs::MovingMedian: Job<Output = f64>);
implements!(<canopus_jobs::MovingMedian as Job>::Object: Clone + Debug + Default);
implements!(canopus_jobs::SavitzkyGolay: Job<Output = f64>);
implements!(<canopus_jobs::SavitzkyGolay as Job>::Object: Clone + Copy + Debug + Default);
implements!(canopus_jobs::MeshDecimation: Job<Output = ()>);
implements!(canopus_jobs::Decimation: Job<Output = canopus_jobs::TileLevels>);
implements!(<canopus_jobs::Decimation as Job>::Object: Default);
implements!(canopus_jobs::Delta: Job<Output = CodedTile>);
implements!(<canopus_jobs::Delta as Job>::Object: Default);
