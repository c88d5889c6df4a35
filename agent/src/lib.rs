//! One site: its limits, prices, noise, local problem and client.

pub mod client;
mod margin;
pub mod noise;
mod private;
mod site;

pub use margin::{Limit, Margin};
pub use private::{Limits, Position, Private};
pub use site::Site;
