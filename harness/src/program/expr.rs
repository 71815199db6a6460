//! Integer expressions. They are worked out in 128 bits, so no size is ever truncated.

use super::Name;
use crate::api::{Constant, Profile};
use std::fmt;

pub(super) const CONSTANTS: [(&str, Constant); 17] = [
    ("PAGE", Constant::Page),
    ("WORD", Constant::Word),
    ("SIZE_MAX", Constant::SizeMax),
    ("INT64_MAX", Constant::Int64Max),
    ("LARGEST", Constant::Largest),
    ("HEAP_SIZE", Constant::HeapSize),
    ("AUTO_EXTEND", Constant::AutoExtend),
    ("Reserved", Constant::Reserved),
    ("Read", Constant::Read),
    ("Write", Constant::Write),
    ("ReadWrite", Constant::ReadWrite),
    ("Exec", Constant::Exec),
    ("Private", Constant::Private),
    ("Shared", Constant::Shared),
    ("DontNeed", Constant::DontNeed),
    ("true", Constant::True),
    ("false", Constant::False),
];

pub(super) const UNITS: [(&str, i128); 3] = [("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)];

/// A binary operator, with C's meaning and precedence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    /// `|`
    Or,
    /// `<<`
    Shift,
    /// `+`
    Add,
    /// `-`
    Subtract,
    /// `*`
    Multiply,
    /// `/`
    Divide,
    /// `%`
    Remainder,
}

impl Operator {
    pub(super) const ALL: [Operator; 7] = [
        Self::Or,
        Self::Shift,
        Self::Add,
        Self::Subtract,
        Self::Multiply,
        Self::Divide,
        Self::Remainder,
    ];

    /// How it is written.
    pub fn symbol(self) -> &'static str {
        ["|", "<<", "+", "-", "*", "/", "%"][self as usize]
    }

    pub(super) fn precedence(self) -> u8 {
        [1, 2, 3, 3, 4, 4, 4][self as usize]
    }

    /// The one function that recurses, so that a number or a variable costs no call.
    #[inline(never)]
    fn evaluate(
        self,
        (left, right): &(Expr, Expr),
        profile: &Profile,
        variables: &[(Name, i128)],
    ) -> Result<i128, &'static str> {
        self.apply(left.evaluate(profile, variables)?, right.evaluate(profile, variables)?)
            .ok_or("an expression overflows or divides by zero")
    }

    fn apply(self, left: i128, right: i128) -> Option<i128> {
        match self {
            Self::Or => Some(left | right),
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
        }
    }
}

/// An integer expression.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Expr {
    /// A number.
    Number(i128),
    /// A constant of the target.
    Constant(Constant),
    /// A case's parameter or a loop's counter.
    Variable(Name),
    /// An operator and its two sides.
    Binary(Operator, Box<(Expr, Expr)>),
}

impl Expr {
    /// Joins two expressions.
    pub fn binary(left: impl Into<Expr>, operator: Operator, right: impl Into<Expr>) -> Expr {
        Expr::Binary(operator, Box::new((left.into(), right.into())))
    }

    /// Its value, or why it has none on this target.
    #[inline(always)]
    pub fn evaluate(
        &self,
        profile: &Profile,
        variables: &[(Name, i128)],
    ) -> Result<i128, &'static str> {
        match self {
            Expr::Number(number) => Ok(*number),
            Expr::Constant(constant) => profile.constant(*constant),
            Expr::Variable(name) => {
                let bound = variables.iter().rev().find(|(other, _)| other == name);
                bound.map(|(_, value)| *value).ok_or("a variable has no value")
            }
            Expr::Binary(operator, sides) => operator.evaluate(sides, profile, variables),
        }
    }

    /// Works out the parts that are numbers alone.
    pub fn fold(&mut self) {
        let Expr::Binary(operator, sides) = self else { return };
        sides.0.fold();
        sides.1.fold();
        if let (Expr::Number(left), Expr::Number(right)) = **sides
            && let Some(number) = operator.apply(left, right)
        {
            *self = Expr::Number(number);
        }
    }

    /// Whether it depends on a parameter or a counter.
    pub fn varies(&self) -> bool {
        match self {
            Expr::Variable(_) => true,
            Expr::Binary(_, sides) => sides.0.varies() || sides.1.varies(),
            Expr::Number(_) | Expr::Constant(_) => false,
        }
    }

    /// Whether it names this constant.
    pub fn names(&self, constant: Constant) -> bool {
        match self {
            Expr::Constant(own) => *own == constant,
            Expr::Binary(_, sides) => sides.0.names(constant) || sides.1.names(constant),
            Expr::Number(_) | Expr::Variable(_) => false,
        }
    }

    /// Calls `visit` on each variable, as the expression that it may replace.
    pub fn visit_variables(&mut self, visit: &mut impl FnMut(Name, &mut Expr)) {
        match self {
            Expr::Variable(name) => visit(*name, self),
            Expr::Binary(_, sides) => {
                sides.0.visit_variables(visit);
                sides.1.visit_variables(visit);
            }
            Expr::Number(_) | Expr::Constant(_) => {}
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
            Expr::Constant(constant) => f.write_str(CONSTANTS[*constant as usize].0),
            Expr::Variable(name) => f.write_str(name),
            Expr::Binary(operator, _) if operator.precedence() < least_precedence => {
                write!(f, "({self})")
            }
            Expr::Binary(operator, sides) => {
                sides.0.write(f, operator.precedence())?;
                write!(f, " {} ", operator.symbol())?;
                sides.1.write(f, operator.precedence() + 1)
            }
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
        Expr::Constant(constant)
    }
}
