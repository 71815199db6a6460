//! Expressions as C. The oracle computes in 128 bits, which C lacks on 32-bit targets. So C computes
//! in signed 64 bits where bounds show that those suffice, and otherwise in unsigned ones.

use super::variables::Kind;
use super::writer::{Writer, Written};
use crate::api::{Constant, KIB, MALLINFO_FIELDS, MIB};
use crate::oracle::WATCHED_WORDS;
use crate::program::{Expr, Leaf, Name, Operator, Seen};

const TOO_WIDE: &str = "a value does not fit 64 bits";
/// What is observed, and all that is worked out from that, is a signed number.
const SIGNED: Bounds = (i64::MIN as i128, i64::MAX as i128);

/// The least and the greatest value of an expression.
pub type Bounds = (i128, i128);

/// A parameter or a counter.
#[derive(Clone)]
pub struct Counter {
    pub name: Name,
    pub identifier: String,
    pub bounds: Bounds,
}

fn is_signed((least, most): Bounds) -> bool {
    least >= SIGNED.0 && most <= SIGNED.1
}

impl Writer<'_> {
    fn counter(&self, name: Name) -> Option<&Counter> {
        self.counters.iter().rfind(|counter| counter.name == name)
    }

    /// Bounds that hold every value of `expr`, and may be wider.
    pub fn bounds(&self, expr: &Expr) -> Written<Bounds> {
        use Operator::*;
        let (operator, (left, right)) = match expr {
            _ if !expr.varies() => return expr.evaluate(self.profile).map(|value| (value, value)),
            Expr::Binary(operator, sides) => {
                (*operator, (self.bounds(&sides.0)?, self.bounds(&sides.1)?))
            }
            Expr::Leaf(Leaf::Variable(name)) if let Some(counter) = self.counter(*name) => {
                return Ok(counter.bounds);
            }
            Expr::Number(_) | Expr::Leaf(_) => return Ok(SIGNED),
        };
        let size = |(least, most): Bounds| least.saturating_abs().max(most.saturating_abs());
        let up_to = |most: i128| (if left.0.min(right.0) < 0 { -most } else { 0 }, most);
        let (least, most) = match operator {
            Either | Both | Equal | Unequal if left.0 != left.1 || right.0 != right.1 => (0, 1),
            Or => up_to(size(left).saturating_add(size(right))),
            Random => (0, right.1 - 1),
            Remainder => {
                (left.0.clamp(1 - size(right).max(1), 0), left.1.clamp(0, size(right).max(1) - 1))
            }
            Divide if right.0 <= 0 => up_to(size(left)),
            _ => {
                let corners =
                    [(left.0, right.0), (left.0, right.1), (left.1, right.0), (left.1, right.1)];
                let values =
                    corners.map(|(left, right)| operator.apply(left, right).ok_or(TOO_WIDE));
                values.into_iter().try_fold((i128::MAX, i128::MIN), |(least, most), value| {
                    value.map(|value| (least.min(value), most.max(value)))
                })?
            }
        };
        let is_observed = |leaf| match leaf {
            Leaf::Variable(name) => self.counter(name).is_none(),
            Leaf::Seen(_) => true,
            Leaf::Constant(_) => false,
        };
        Ok(if expr.has(&is_observed) {
            (least.max(SIGNED.0), most.min(SIGNED.1))
        } else {
            (least, most)
        })
    }

    /// An argument. One that never fits 64 bits is refused, and not cut short.
    pub fn value(&self, expr: &Expr) -> Written<String> {
        let (least, most) = self.bounds(expr)?;
        let only_in_64_bits = i128::from(u32::MAX) + 1..=self.size_t_max();
        match self.term(expr, 0)? {
            _ if least > u64::MAX.into() || most < i64::MIN.into() => Err(TOO_WIDE),
            // A compiler for 32 bits would warn, though the program does not run there.
            text if least == most
                && only_in_64_bits.contains(&least)
                && self.below_size_max(least).is_none() =>
            {
                self.file.borrow_mut().depends_on_word = true;
                Ok(format!("(size_t)({text})"))
            }
            text => Ok(text),
        }
    }

    pub fn values(&self, exprs: &[Expr]) -> Written<Vec<String>> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    /// An expression that may stand beside any operator.
    pub fn operand(&self, expr: &Expr) -> Written<String> {
        self.term(expr, u8::MAX)
    }

    fn term(&self, expr: &Expr, least_precedence: u8) -> Written<String> {
        let bounds @ (least, most) = self.bounds(expr)?;
        let is_in_pages =
            || is_signed(bounds) && expr.has(&|it| it == Leaf::Constant(Constant::Page));
        let (text, precedence) = match expr {
            Expr::Leaf(Leaf::Constant(Constant::Page)) => (self.uses("PAGE").into(), u8::MAX),
            _ if least == most && (expr.varies() || !is_in_pages()) => self.literal(least),
            Expr::Binary(operator, sides) => self.operation(*operator, sides, bounds)?,
            Expr::Leaf(Leaf::Variable(name)) => {
                let counter = self.counter(*name).map(|it| it.identifier.clone());
                (counter.unwrap_or_else(|| self.variable(*name, Kind::Number, None)), u8::MAX)
            }
            Expr::Leaf(Leaf::Seen(seen)) => (self.observation(*seen)?, u8::MAX),
            Expr::Number(_) | Expr::Leaf(Leaf::Constant(_)) => self.literal(least),
        };
        Ok(if precedence < least_precedence { format!("({text})") } else { text })
    }

    /// An operator between its sides, and how tightly that binds.
    fn operation(
        &self,
        operator: Operator,
        (left, right): &(Expr, Expr),
        bounds: Bounds,
    ) -> Written<(String, u8)> {
        use Operator::*;
        let sides = [self.bounds(left)?, self.bounds(right)?];
        let is_wide = !(sides.into_iter().all(is_signed) && is_signed(bounds));
        // The low bits of a sum or a product are right whatever the signs.
        let needs_exact_sides =
            !matches!(operator, Add | Subtract | Multiply | Or | Shift | Either | Both);
        let is_unsigned = |(least, most): Bounds| least >= 0 && most <= u64::MAX.into();
        if (is_wide && needs_exact_sides && !sides.into_iter().all(is_unsigned))
            || (operator == Shift && sides[1].1 > 63)
        {
            return Err(TOO_WIDE);
        }
        let (own, sum) = (operator.precedence().unwrap_or(0), Add.precedence().unwrap_or(0));
        // Compilers want brackets inside `|`, `<<` and `||`, and around a comparison in another.
        let inner = match operator {
            _ if is_wide => [u8::MAX; 2],
            Or | Shift => [u8::MAX; 2],
            Either | Both => [Equal.precedence().unwrap_or(0); 2],
            Equal | Unequal | AtMost | AtLeast | Below | Above => [sum; 2],
            Add | Subtract | Multiply | Divide | Remainder | Min | Max | Random => [own, own + 1],
        };
        let cast = if is_wide { "(Unsigned)" } else { "" };
        let first = format!(
            "{}{}",
            if operator == Shift && !is_wide { "(Number)" } else { cast },
            self.term(left, inner[0])?
        );
        let mut second =
            format!("{}{}", if needs_exact_sides { cast } else { "" }, self.term(right, inner[1])?);
        if matches!(operator, Divide | Remainder | Random) && (sides[1].0..=sides[1].1).contains(&0)
        {
            second = self.helper("nonzero", &[&second]);
        }
        let (text, own) = match operator {
            Min => (self.helper("MIN", &[&first, &second]), u8::MAX),
            Max => (self.helper("MAX", &[&first, &second]), u8::MAX),
            Random => (self.helper("scattered", &[&first, &second]), u8::MAX),
            _ => (format!("{first} {} {second}", operator.symbol()), own),
        };
        Ok(if is_wide && is_signed(bounds) {
            (format!("(Number)({text})"), u8::MAX)
        } else {
            (text, own)
        })
    }

    fn size_t_max(&self) -> i128 {
        (1 << (8 * self.profile.word)) - 1
    }

    /// How far a number is below the largest `size_t`, if it is near that.
    fn below_size_max(&self, number: i128) -> Option<i128> {
        Some(self.size_t_max() - number).filter(|below| (0..1 << 24).contains(below))
    }

    /// A number's low 64 bits, as people would write them.
    fn literal(&self, number: i128) -> (String, u8) {
        let unit = [("MIB", MIB), ("KIB", KIB)]
            .into_iter()
            .find(|(_, unit)| number % i128::from(*unit) == 0);
        match (self.below_size_max(number), unit) {
            (Some(0), _) => ("SIZE_MAX".into(), u8::MAX),
            (Some(below), _) => (format!("SIZE_MAX - {below}"), 0),
            (None, Some((name, unit))) if (1 << 16..1 << 40).contains(&number) => (
                format!("{} * {}", number / i128::from(unit), self.uses(name)),
                Operator::Multiply.precedence().unwrap_or(0),
            ),
            _ if i32::try_from(number).is_ok() => (number.to_string(), u8::MAX),
            _ if i64::try_from(number).is_ok() && number > 0 => (format!("{number:#x}LL"), u8::MAX),
            _ if i64::try_from(number).is_ok() => {
                (format!("(Number){:#x}ULL", number as u64), u8::MAX)
            }
            _ => (format!("{:#x}ULL", number as u64), u8::MAX),
        }
    }

    fn observation(&self, seen: Seen) -> Written<String> {
        let word = |info: &str, word: i8| match usize::try_from(word)
            .map(|it| (it, MALLINFO_FIELDS.get(it)))
        {
            Ok((_, Some(field))) => format!("(Number){}.{field}", self.uses(info)),
            Ok((word, None)) => {
                format!("{}.after[{}]", self.uses(info), word - MALLINFO_FIELDS.len())
            }
            Err(_) => format!("{}.before[{}]", self.uses(info), word - WATCHED_WORDS.start),
        };
        let heap = || self.heap(self.scenario.and_then(|call| call.place.as_ref()));
        let of_heap = |member: &str, otherwise: &str| {
            Ok(heap()?.map_or(otherwise.into(), |it| format!("{it}.{member}")))
        };
        match seen {
            Seen::Result => Ok(self.uses("result").into()),
            Seen::Stored => Ok(format!("(Number)(size_t){}", self.uses("stored"))),
            Seen::First => Ok(self.uses("first_result").into()),
            Seen::Word(nth) => Ok(word("info", nth)),
            Seen::FirstWord(nth) => Ok(word("first_info", nth)),
            Seen::Held => of_heap("id", "NULL").map(|id: String| self.helper("held_in", &[&id])),
            Seen::Live => Ok(self.helper("live_blocks", &[])),
            Seen::FixedSize => of_heap("fixed_size", "0"),
            Seen::HeapNumber => of_heap("number", "1"),
            Seen::Exhausted => Ok(self.uses("exhausted").into()),
            Seen::Writable | Seen::Accessible => Ok(self.helper("bytes_of", &["WRITABLE"])),
        }
    }
}
