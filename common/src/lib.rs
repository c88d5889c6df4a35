//! What the coordinator and the sites must agree on.

mod allocation;
mod error;
pub mod files;
pub mod identity;
pub mod masks;
mod privacy;
mod settings;
pub mod shaping;
pub mod sums;
pub mod text;

pub use allocation::{Allocation, Attainable, Iteration, Prices, SiteSettings, Status};
pub use error::{Error, ErrorKind, Result};
pub use privacy::Privacy;
pub use settings::Settings;
