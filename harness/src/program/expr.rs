//! Integer expressions. They are worked out in 128 bits, so no size is ever truncated. A truth is 1 or 0.

use super::Name;
use crate::api::{Constant, Profile};
use serde::{Deserialize, Serialize};
use std::fmt;

pub(super) const UNITS: [(&str, i128); 3] = [("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)];

macro_rules! operators {
    ($($operator:ident $symbol:literal $precedence:expr;)*) => {
        /// An operator with C's meaning and precedence, or a function of two numbers.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum Operator { $(#[doc = concat!("`", $symbol, "`")] $operator,)* }

        impl Operator {
            /// Every one, each before any whose symbol its own begins with.
            pub(super) const ALL: &[Operator] = &[$(Operator::$operator,)*];

            /// How it is written.
            pub fn symbol(self) -> &'static str {
                match self { $(Operator::$operator => $symbol,)* }
            }

            /// How tightly it binds. None for a function.
            pub fn precedence(self) -> Option<u8> {
                match self { $(Operator::$operator => $precedence,)* }
            }
        }
    };
}

operators! {
    Either "||" Some(1);
    Both "&&" Some(2);
    Or "|" Some(3);
    Equal "==" Some(4);
    Unequal "!=" Some(4);
    Shift "<<" Some(6);
    AtMost "<=" Some(5);
    AtLeast ">=" Some(5);
    Below "<" Some(5);
    Above ">" Some(5);
    Add "+" Some(7);
    Subtract "-" Some(7);
    Multiply "*" Some(8);
    Divide "/" Some(8);
    Remainder "%" Some(8);
    Min "min" None;
    Max "max" None;
    Random "random" None;
}

impl Operator {
    /// The odd number by which `random` scatters its key. A reproducer uses the same.
    pub const SCATTER: u64 = 0x9E37_79B9_7F4A_7C15;

    /// Its result, unless that overflows or is undefined.
    pub fn apply(self, left: i128, right: i128) -> Option<i128> {
        match self {
            Self::Either => Some((left != 0 || right != 0).into()),
            Self::Both => Some((left != 0 && right != 0).into()),
            Self::Or => Some(left | right),
            Self::Equal => Some((left == right).into()),
            Self::Unequal => Some((left != right).into()),
            Self::AtMost => Some((left <= right).into()),
            Self::AtLeast => Some((left >= right).into()),
            Self::Below => Some((left < right).into()),
            Self::Above => Some((left > right).into()),
            Self::Shift => (0..127).contains(&right).then(|| left.checked_mul(1 << right))?,
            Self::Add => left.checked_add(right),
            Self::Subtract => left.checked_sub(right),
            // Multiplying and dividing in 128 bits take several times as long.
            Self::Multiply
                if let (Ok(left), Ok(right)) = (i64::try_from(left), i64::try_from(right)) =>
            {
                Some(i128::from(left) * i128::from(right))
            }
            Self::Multiply => left.checked_mul(right),
            Self::Divide | Self::Remainder
                if let (Ok(left), Ok(right @ 1..)) =
                    (u64::try_from(left), u64::try_from(right)) =>
            {
                Some(if self == Self::Divide { left / right } else { left % right }.into())
            }
            Self::Divide => left.checked_div(right),
            Self::Remainder => left.checked_rem(right),
            Self::Min => Some(left.min(right)),
            Self::Max => Some(left.max(right)),
            Self::Random => {
                let mix = |key: u64| (key ^ key >> 32).wrapping_mul(Self::SCATTER);
                let mixed = mix(mix((left as u64).wrapping_add(Self::SCATTER)));
                (mixed >> 16).checked_rem(u64::try_from(right).ok()?).map(i128::from)
            }
        }
    }

    /// The result that one side decides alone.
    fn decided_by(self, side: i128) -> Option<i128> {
        match (self, side) {
            (Self::Both, 0) => Some(0),
            (Self::Either, _) if side != 0 => Some(1),
            _ => None,
        }
    }

    /// The one function that recurses, so that a number or a variable costs no call.
    #[inline(never)]
    fn evaluate<E: From<&'static str>>(
        self,
        (left, right): &(Expr, Expr),
        leaf: &impl Fn(Leaf) -> Result<i128, E>,
    ) -> Result<i128, E> {
        let left = left.evaluate_with(leaf)?;
        if let Some(result) = self.decided_by(left) {
            return Ok(result);
        }
        let result = self.apply(left, right.evaluate_with(leaf)?);
        result.ok_or_else(|| "an expression overflows or divides by zero".into())
    }
}

/// Something that is observed while a program runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Seen {
    /// What the last call gave. For a block or a mapping in a fragment, whether it gave one.
    Result,
    /// What posix_memalign left in a place that held NULL.
    Stored,
    /// What the same call gave on the new heap.
    First,
    /// An `int` of a mallinfo, or beside it, by its distance from the first.
    Word(i8),
    /// The same on the new heap.
    FirstWord(i8),
    /// The bytes of the heap's live blocks.
    Held,
    /// How many blocks and mappings are live.
    Live,
    /// The size of the heap, if it is one of libheap's and never grows, and otherwise 0.
    FixedSize,
    /// A number that tells the heap from every other that there has been.
    HeapNumber,
    /// Whether memory has been used up on purpose.
    Exhausted,
    /// The bytes that a limit on data counts.
    Writable,
    /// The bytes of address space that have any right.
    Accessible,
}

/// A part of an expression that gets its value from outside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Leaf {
    /// A constant of the target.
    Constant(Constant),
    /// A parameter, a loop's counter, or a fragment's variable.
    Variable(Name),
    /// An observation.
    Seen(Seen),
}

/// An integer expression.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Expr {
    /// A number.
    Number(i128),
    /// A value from outside.
    Leaf(Leaf),
    /// An operator and its two sides.
    Binary(Operator, Box<(Expr, Expr)>),
}

impl Expr {
    /// Joins two expressions.
    pub fn binary(left: impl Into<Expr>, operator: Operator, right: impl Into<Expr>) -> Expr {
        Expr::Binary(operator, Box::new((left.into(), right.into())))
    }

    /// Joins this one to another.
    pub fn to(self, operator: Operator, right: impl Into<Expr>) -> Expr {
        Expr::binary(self, operator, right)
    }

    /// Its value, given that of each leaf.
    #[inline(always)]
    pub fn evaluate_with<E: From<&'static str>>(
        &self,
        leaf: &impl Fn(Leaf) -> Result<i128, E>,
    ) -> Result<i128, E> {
        match self {
            Expr::Number(number) => Ok(*number),
            Expr::Leaf(own) => leaf(*own),
            Expr::Binary(operator, sides) => operator.evaluate(sides, leaf),
        }
    }

    /// Its value before a program runs, or why it has none on this target.
    pub fn evaluate(&self, profile: &Profile) -> Result<i128, &'static str> {
        self.evaluate_with(&|leaf| match leaf {
            Leaf::Constant(constant) => profile.constant(constant),
            Leaf::Variable(_) | Leaf::Seen(_) => Err("a variable has no value"),
        })
    }

    /// Works out the parts that are numbers alone, and leaves out the numbers that change nothing.
    pub fn fold(&mut self) {
        use Operator::{Add, Divide, Multiply, Subtract};
        let Expr::Binary(operator, sides) = self else { return };
        sides.0.fold();
        sides.1.fold();
        let simpler = match (*operator, &**sides) {
            (_, (Expr::Number(left), Expr::Number(right))) => {
                operator.apply(*left, *right).map(Expr::Number)
            }
            (Add, (Expr::Number(0), other))
            | (Multiply, (Expr::Number(1), other))
            | (Add | Subtract, (other, Expr::Number(0)))
            | (Multiply | Divide, (other, Expr::Number(1))) => Some(other.clone()),
            (_, (Expr::Number(side), _) | (_, Expr::Number(side))) => {
                operator.decided_by(*side).map(Expr::Number)
            }
            _ => None,
        };
        simpler.into_iter().for_each(|it| *self = it);
    }

    /// Puts numbers in the place of the constants that options decide, so that it means the same in any run.
    pub fn settle(&mut self, profile: &Profile) {
        match self {
            Expr::Leaf(Leaf::Constant(constant @ (Constant::Room | Constant::Breadth))) => {
                profile.constant(*constant).into_iter().for_each(|it| *self = Expr::Number(it))
            }
            Expr::Binary(_, sides) => {
                sides.0.settle(profile);
                sides.1.settle(profile);
            }
            Expr::Number(_) | Expr::Leaf(_) => {}
        }
    }

    /// Whether it has such a leaf.
    pub fn has(&self, is_such: &impl Fn(Leaf) -> bool) -> bool {
        match self {
            Expr::Number(_) => false,
            Expr::Leaf(leaf) => is_such(*leaf),
            Expr::Binary(_, sides) => sides.0.has(is_such) || sides.1.has(is_such),
        }
    }

    /// Whether it depends on anything but the target.
    pub fn varies(&self) -> bool {
        self.has(&|leaf| !matches!(leaf, Leaf::Constant(_)))
    }

    /// Replaces each variable for which `value` gives something.
    pub fn substitute(&mut self, value: &mut impl FnMut(Name) -> Option<Expr>) {
        match self {
            Expr::Leaf(Leaf::Variable(name)) => value(*name).into_iter().for_each(|it| *self = it),
            Expr::Binary(_, sides) => {
                sides.0.substitute(value);
                sides.1.substitute(value);
            }
            Expr::Number(_) | Expr::Leaf(Leaf::Constant(_) | Leaf::Seen(_)) => {}
        }
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, least_precedence: u8) -> fmt::Result {
        match self {
            Expr::Number(number) => {
                let mut units = UNITS.iter().filter(|_| number.unsigned_abs() >= 1 << 16);
                match units.find(|(_, unit)| number % unit == 0) {
                    _ if *number >= 1 << 40 => write!(f, "{number:#x}"),
                    Some((suffix, unit)) => write!(f, "{}{suffix}", number / unit),
                    None => write!(f, "{number}"),
                }
            }
            Expr::Leaf(Leaf::Constant(constant)) => f.write_str(constant.name()),
            Expr::Leaf(Leaf::Variable(name)) => f.write_str(name),
            Expr::Leaf(Leaf::Seen(seen)) => write!(f, "{seen:?}"),
            Expr::Binary(operator, sides) => match operator.precedence() {
                None => write!(f, "{}({}, {})", operator.symbol(), sides.0, sides.1),
                Some(own) if own < least_precedence => write!(f, "({self})"),
                Some(own) => {
                    sides.0.write(f, own)?;
                    write!(f, " {} ", operator.symbol())?;
                    sides.1.write(f, own + 1)
                }
            },
        }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, 0)
    }
}

impl From<u64> for Expr {
    fn from(number: u64) -> Expr {
        Expr::Number(number.into())
    }
}

impl From<Constant> for Expr {
    fn from(constant: Constant) -> Expr {
        Expr::Leaf(Leaf::Constant(constant))
    }
}

impl From<Name> for Expr {
    fn from(variable: Name) -> Expr {
        Expr::Leaf(Leaf::Variable(variable))
    }
}

impl From<Seen> for Expr {
    fn from(seen: Seen) -> Expr {
        Expr::Leaf(Leaf::Seen(seen))
    }
}
