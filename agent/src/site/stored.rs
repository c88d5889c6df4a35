//! Stores a matrix with a fixed number of rows as its entries, column by column.

use nalgebra::allocator::Allocator;
use nalgebra::{DefaultAllocator, Dim, OMatrix, U4};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serializer};

pub fn serialize<C: Dim, S: Serializer>(
    matrix: &OMatrix<f64, U4, C>,
    serializer: S,
) -> Result<S::Ok, S::Error>
where
    DefaultAllocator: Allocator<U4, C>,
{
    serializer.collect_seq(matrix.iter())
}

pub fn deserialize<'de, C: Dim, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<OMatrix<f64, U4, C>, D::Error>
where
    DefaultAllocator: Allocator<U4, C>,
{
    let entries = Vec::<f64>::deserialize(deserializer)?;
    let columns = C::try_to_usize().unwrap_or(entries.len() / 4);
    if entries.len() != 4 * columns {
        return Err(D::Error::invalid_length(entries.len(), &"four entries for each column"));
    }
    Ok(OMatrix::from_vec_generic(U4, C::from_usize(columns), entries))
}
