//! Colours and marker shapes.

/// A colour. The hues are those of Okabe and Ito, which colour-blind readers can tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Colour(pub(super) &'static str);

impl Colour {
    /// The first choice.
    pub const BLUE: Self = Self("#0072b2");
    /// For what needs attention.
    pub const VERMILION: Self = Self("#d55e00");
    /// A bluish green.
    pub const GREEN: Self = Self("#009e73");
    /// A yellowish orange.
    pub const ORANGE: Self = Self("#e69f00");
    /// A light blue.
    pub const SKY: Self = Self("#56b4e9");
    /// For references and targets.
    pub const BLACK: Self = Self("#111111");
    /// For context.
    pub const GREY: Self = Self("#999999");

    /// Seven distinct colours in turn.
    pub fn nth(index: usize) -> Self {
        [Self::BLUE, Self::VERMILION, Self::GREEN, Self::ORANGE, Self("#cc79a7"), Self::SKY, Self::BLACK]
            [index % 7]
    }
}

/// The shape of a point, so that series differ in print and without colour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Marker(pub(super) &'static str);

impl Marker {
    /// A dot.
    pub const CIRCLE: Self = Self("m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z");
    /// A triangle that points left.
    pub const LEFT: Self = Self("m-5 0l9-5v10z");
    /// A triangle that points right.
    pub const RIGHT: Self = Self("m5 0l-9-5v10z");
    /// An upright stroke.
    pub const TICK: Self = Self("m-1.3-7h2.6v14h-2.6z");

    /// Six distinct shapes in turn.
    pub fn nth(index: usize) -> Self {
        let (square, diamond) = (Self("m-4-4h8v8h-8z"), Self("m0-5.5l5.5 5.5l-5.5 5.5l-5.5-5.5z"));
        let (up, down) = (Self("m0-5l5 9h-10z"), Self("m0 5l5-9h-10z"));
        [Self::CIRCLE, square, up, diamond, down, Self::RIGHT][index % 6]
    }
}
