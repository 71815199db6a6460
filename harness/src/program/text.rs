//! Steps as text: the same lines in case files, in findings and on the way to a worker.

use super::parse::Opening;
use super::{Call, Expect, Expr, Handle, Head, Statement, Step, Values};
use serde::de::{self, Deserialize, Deserializer};
use serde::ser::{self, Serialize, Serializer};
use std::fmt::{self, Display, Formatter};
use std::marker::PhantomData;
use std::str::FromStr;

/// A program as the lines of a YAML list. Statements are gone by the time that a program is shown.
pub fn lines(steps: &[Step]) -> Vec<String> {
    let mut all = Vec::new();
    for step in steps {
        match step {
            Step::Call(call) => all.push(format!("- {call}")),
            Step::Statement(_) => {}
            Step::Block(head, body) => {
                all.push(format!("- {head}:{}", if body.is_empty() { " []" } else { "" }));
                all.extend(lines(body).iter().map(|line| format!("    {line}")));
            }
        }
    }
    all
}

/// A program as people read it: the same lines without the list's dashes.
pub fn bare_lines(steps: &[Step]) -> Vec<String> {
    lines(steps).iter().map(|line| line.replacen("- ", "", 1)).collect()
}

impl Display for Handle {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.index.iter().try_for_each(|index| write!(f, "[{index}]"))
    }
}

impl Display for Call {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.scenario.iter().try_for_each(|scenario| write!(f, "{} ", scenario.name()))?;
        self.result.iter().try_for_each(|result| write!(f, "{result} = "))?;
        self.place.iter().try_for_each(|place| write!(f, "{place}."))?;
        let subject = self.subject.iter().map(Handle::to_string);
        let args: Vec<_> = subject.chain(self.args.iter().map(Expr::to_string)).collect();
        write!(f, "{}({})", self.op.name(), args.join(", "))?;
        self.expect.iter().try_for_each(|expect| write!(f, " -> {expect}"))
    }
}

impl Display for Expect {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Expect::Null => f.write_str("null"),
            Expect::Ok => f.write_str("ok"),
            Expect::Any => f.write_str("any"),
            Expect::Value(value) => value.fmt(f),
        }
    }
}

impl Display for Head {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Head::Repeat(counter, count) => write!(f, "repeat {counter} < {count}"),
            Head::Threads(counter, count) => write!(f, "threads {counter} < {count}"),
            Head::Turns(counter, count) => write!(f, "turns {counter} < {count}"),
            Head::Exiting(counter, count) => write!(f, "exiting {counter} < {count}"),
            Head::Cycle => f.write_str("cycle"),
            Head::If(value) => write!(f, "if {value}"),
            Head::While(value) => write!(f, "while {value}"),
            Head::Scenario(call) => call.fmt(f),
        }
    }
}

impl Display for Values {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Values::One(value) => value.fmt(f),
            Values::Scale(scale, first, last) => write!(f, "{} {first}..{last}", scale.name()),
            Values::Sites => f.write_str("sites"),
            Values::Range { first, last, stride: Expr::Number(1) } => write!(f, "{first}..{last}"),
            Values::Range { first, last, stride } => write!(f, "{first}..{last} step {stride}"),
        }
    }
}

/// Deserializes a scalar through `FromStr`. It parses inside the visitor, so an error keeps its line.
pub fn from_text<'de, D: Deserializer<'de>, T: FromStr<Err = String>>(
    deserializer: D,
) -> Result<T, D::Error> {
    struct Text<T>(PhantomData<T>);
    impl<T: FromStr<Err = String>> de::Visitor<'_> for Text<T> {
        type Value = T;

        fn expecting(&self, f: &mut Formatter<'_>) -> fmt::Result {
            f.write_str("one line of text")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            text.parse().map_err(E::custom)
        }
    }
    deserializer.deserialize_str(Text(PhantomData))
}

impl<'de> Deserialize<'de> for Opening {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        from_text(deserializer)
    }
}

impl<'de> Deserialize<'de> for Values {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        from_text(deserializer)
    }
}

impl Serialize for Values {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Serialize for Step {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Step::Call(call) => serializer.collect_str(call),
            Step::Block(head, body) => serializer.collect_map([(head.to_string(), body)]),
            Step::Statement(_) => Err(ser::Error::custom("a fragment has not been expanded")),
        }
    }
}

impl<'de> Deserialize<'de> for Step {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Line;
        impl<'de> de::Visitor<'de> for Line {
            type Value = Step;

            fn expecting(&self, f: &mut Formatter<'_>) -> fmt::Result {
                f.write_str("a call such as `p = alloc(16)`, or one loop with its steps under it")
            }

            fn visit_str<E: de::Error>(self, line: &str) -> Result<Step, E> {
                line.parse().map_err(E::custom)
            }

            fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Step, A::Error> {
                let several = || de::Error::invalid_type(de::Unexpected::Map, &self);
                let step = match map.next_key()?.ok_or_else(several)? {
                    Opening::Head(head) => Step::Block(head, map.next_value()?),
                    Opening::Under(call) => Statement::Under(call, map.next_value()?).into(),
                    Opening::Require => Statement::Require(map.next_value()?).into(),
                    Opening::Skip => Statement::Skip(map.next_value()?).into(),
                };
                map.next_key::<de::IgnoredAny>()?.map_or(Ok(step), |_| Err(several()))
            }
        }
        deserializer.deserialize_any(Line)
    }
}
