//! What the coordinator and the sites must agree on.

mod allocation;
mod code;
mod error;
pub mod files;
pub mod identity;
pub mod masks;
mod privacy;
pub mod replies;
mod scaling;
mod settings;
pub mod shaping;
pub mod store;
pub mod sums;
pub mod text;

pub use allocation::{Allocation, Attainable, Iteration, Prices, SiteSettings, Status};
pub use code::{Binding, Bound, EventFigures, Miss, Shortfall};
pub use error::{Error, ErrorKind, Result};
pub use privacy::Privacy;
pub use scaling::Scaling;
pub use settings::{PlantSettings, Settings};

/// No run has more starts than this.
pub const MOST_STARTS: u32 = 1000;
