//! Hands each core call to its printer, and prints those that are one or two calls of a helper.

use super::numbers::Counter;
use super::pages::spelled;
use super::writer::{Checks, Lines, Writer, Written, string, under, when};
use crate::api::{Function, Group, MIB, Making, OnBlocks, Op, Profile, Setting, Standalone, Type};
use crate::oracle::{Check, DEPTH, Growth, RESERVED_PIECE};
use crate::program::{self, Call, Expr, Handle, Operator, Scenario};
use crate::sys::imports::Purpose;
use crate::sys::preemption::Means;
use sbconform_cases::Clause;
use std::collections::BTreeSet;

const NOT_LOWERED: &str = "the step has not been lowered to core steps";

impl Writer<'_> {
    pub fn call(&self, call: &Call) -> Written {
        match call.op.group() {
            Group::Allocating(_) if call.churns() && !self.in_thread => self.churn(call),
            Group::Allocating(_) => self.allocate(call),
            Group::Freeing(_) => self.free(call),
            Group::OnBlocks(OnBlocks::UsableSize) => self.usable_size(call),
            // These only observe, but their calls may prepare a fault.
            Group::OnBlocks(OnBlocks::NaturalAlignment | OnBlocks::ReturnsToSystem) => {
                let block = Some(Handle::named("_trial"));
                let allocation =
                    self.allocate(&Call { op: Op::Alloc, result: block.clone(), ..call.clone() })?;
                let free = Writer { repeats: true, ..self.clone() }
                    .free(&Call { subject: block, ..Call::new(Op::Free, []) })?;
                Ok([allocation, free].concat())
            }
            Group::OnBlocks(OnBlocks::Trim) => {
                Ok(vec![self.port(Function::Trim, &self.values(&call.args)?) + ";"])
            }
            Group::OnBlocks(OnBlocks::LimitBlocks) => self.limit(Some(call)),
            Group::OnBlocks(OnBlocks::Capacity) => Err(NOT_LOWERED),
            Group::OnHeap(op) => self.on_heap(op, call),
            Group::Making(Making::CreateHeap) => self.create_heap(call),
            Group::Making(Making::Adjacent) => self.adjacent(call),
            Group::Making(Making::Map | Making::MapNamed) => self.map(call),
            Group::OnMapping(op) => self.on_mapping(op, call),
            Group::OnBytes(_) => {
                let (helper, args) =
                    (format!("check_{}", call.op.name()), self.values(&call.args)?.join(", "));
                let lines =
                    [self.checking_helper(&helper, &[&args, "at_end"]), self.expect_result(call)?]
                        .concat();
                Ok(under("for (int at_end = 0; at_end < 2; at_end++)", lines))
            }
            Group::Setting(op) => self.setting(op, &self.values(&call.args)?),
            Group::Standalone(op) => self.standalone(op, call, &self.values(&call.args)?),
        }
    }

    /// A call of a helper that makes all the checks of its step.
    pub fn checking_helper(&self, name: &str, args: &[&str]) -> Lines {
        self.has_shown();
        vec![self.helper(name, args) + ";"]
    }

    /// Limits memory for the blocks of a call's heap, or else for mappings.
    fn limit(&self, blocks_of: Option<&Call>) -> Written {
        self.file.borrow_mut().is_limited = true;
        // A port that has an end of its own needs no limit, but one that it is compared with does.
        let known =
            self.profile.known_size().filter(|_| blocks_of.is_some() && self.profile.is_bounded());
        let mut headroom =
            self.value(&known.map_or(self.profile.headroom(), |it| 2 * it + MIB).into())?;
        if let Some(heap) =
            blocks_of.map(|call| self.heap(call.place.as_ref())).transpose()?.flatten()
        {
            headroom = format!("{heap}.fixed_size ? 0 : {headroom}");
        }
        Ok(vec![self.helper("limit_memory", &[&headroom]) + ";"])
    }

    fn setting(&self, op: Setting, args: &[String]) -> Written {
        let statement = |helper| {
            vec![self.helper(helper, &Vec::from_iter(args.iter().map(String::as_str))) + ";"]
        };
        Ok(match op {
            Setting::Fresh | Setting::EndsOnly => Lines::new(),
            Setting::Recover => return Err(NOT_LOWERED),
            Setting::FailSystem => {
                self.file.borrow_mut().is_failing = true;
                self.with_room(statement("fail_system"))
            }
            Setting::EndFailing => {
                let was_failing = std::mem::take(&mut self.file.borrow_mut().is_failing);
                was_failing.then(|| self.set("failing", "0")).into_iter().collect()
            }
            Setting::LimitPages => self.limit(None)?,
            Setting::LiftSpaceLimit => {
                vec![self.set("result", &self.helper("lift_space_limit", &[&args[0]]))]
            }
            Setting::EndLimit => {
                self.file.borrow_mut().is_limited = false;
                statement("end_limit")
            }
            Setting::Wait => {
                let redirections = self.redirect(Purpose::Clock, "ahead", |symbol| {
                    let seconds = if symbol.ends_with("64") { "long long" } else { "long" };
                    let now = if symbol.contains("clock_gettime") { "other" } else { "one" };
                    let gives_seconds =
                        if matches!(symbol, "time" | "__time64") { "1" } else { "0" };
                    self.define(self.helper("AHEAD", &[symbol, seconds, now, gives_seconds]));
                });
                [redirections, vec![format!("{} += {};", self.uses("seconds_ahead"), args[0])]]
                    .concat()
            }
            Setting::NewHandler => vec![self.in_cxx("set_handler", &[&args[0]]) + ";"],
            Setting::Preempt | Setting::PassTurn if !self.in_turns => Lines::new(),
            Setting::PassTurn => statement("pass_turn"),
            Setting::Preempt if args[0] == "0" => Lines::new(),
            Setting::Preempt if self.profile.preemption == Some(Means::Hooks) => {
                self.file.borrow_mut().has_hooks = true;
                self.profile
                    .imports(Purpose::Coverage)
                    .for_each(|it| self.define(self.helper("HOOK", &[&it.symbol])));
                statement("preempt")
            }
            Setting::Preempt => {
                [vec![self.set("start_watching", self.uses("step"))], statement("preempt")].concat()
            }
            Setting::SlowSetUp => self.redirect(Purpose::SetUp, "late", |symbol| {
                self.define(self.helper("LATE", &[symbol]))
            }),
            Setting::MapUpward => {
                let redirections = self.redirect(Purpose::Mapping, "upward", |symbol| {
                    _ = self.uses(&format!("upward_{symbol}"))
                });
                [vec![self.set("gap_period", &args[0])], redirections].concat()
            }
            Setting::Track => {
                let of_pages = self.breach.is_some_and(|it| !it.signature.op.has_place());
                let set = self.port(
                    Function::SbSetReporter,
                    &[self.uses(if of_pages { "page_reporter" } else { "block_reporter" })],
                );
                when(&[format!("!{set}")], self.cannot_check("tracking is compiled out"))
            }
            Setting::Untrack => vec![self.port(Function::SbSetReporter, &["NULL"]) + ";"],
        })
    }

    /// Points the port's imports of one purpose at functions with this prefix, which `define` provides.
    fn redirect(&self, purpose: Purpose, prefix: &str, define: impl Fn(&str)) -> Lines {
        let symbols: BTreeSet<_> =
            self.profile.imports(purpose).map(|it| it.symbol.as_str()).collect();
        symbols.iter().for_each(|symbol| define(symbol));
        let redirect =
            |it: &&str| self.helper("redirect", &[&string(it), &format!("{prefix}_{it}")]) + ";";
        self.with_room(symbols.iter().map(redirect).collect())
    }

    /// Statements that take memory for the program itself, which a limit must not refuse.
    fn with_room(&self, lines: Lines) -> Lines {
        if lines.is_empty() || !self.file.borrow().is_limited {
            return lines;
        }
        let [lift, again] =
            ["lift_limits", "limit_again"].map(|it| vec![self.helper(it, &[]) + ";"]);
        [lift, lines, again].concat()
    }

    fn standalone(&self, op: Standalone, call: &Call, args: &[String]) -> Written {
        Ok(match op {
            Standalone::Check => [self.check_blocks()?, self.check_pages()?].concat(),
            Standalone::Release => return Err("a release under a loop has no C"),
            Standalone::Level => [vec!["alarm(PATIENCE);".into()], self.level()].concat(),
            Standalone::Reserve => self.reserve(&args[0])?,
            Standalone::MapFile => {
                let (sharing, rights) =
                    (spelled(Type::MapFlags, &args[2]), spelled(Type::Protection, &args[3]));
                let as_cobalt = u8::from(self.profile.has_clause(Clause::CobaltFile)).to_string();
                self.checking_helper(
                    "check_file_mapping",
                    &[&args[0], &args[1], &sharing, &rights, &as_cobalt],
                )
            }
            Standalone::Misuse => self.misuses(&call.args[0])?,
            Standalone::StackBounds => self.checking_helper("check_stack", &[&DEPTH.to_string()]),
            Standalone::StackBoundsOfThread => {
                self.checking_helper("check_stack_of_thread", &[&args[0]])
            }
            Standalone::IsAligned => self.numeric(
                call,
                &self.port(
                    Function::SbIsAligned,
                    &[&format!("(void *)(size_t)({})", args[0]), &args[1]],
                ),
            )?,
            Standalone::AlignToPage => {
                self.numeric(call, &self.port(Function::SbAlignToPageSize, args))?
            }
            Standalone::RequiredExports => self.exports(self.profile.required()),
            Standalone::UsualExports => self.exports(self.profile.usual()),
            Standalone::CompleteExports => self.exports(Profile::REPLACED_TOGETHER.into()),
        })
    }

    /// Counts the rounds of a long life, and compares the footprint in two of them.
    fn level(&self) -> Lines {
        let Some(&Check::Levels(Growth::Footprint { rounds, last, bytes, .. })) = self.check()
        else {
            return Lines::new();
        };
        let resident = self.helper("bytes_of", &["RESIDENT"]);
        let first =
            when(&[format!("levels == {}", rounds - last)], vec![self.set("earlier", &resident)]);
        let second = when(
            &[format!("levels == {rounds}")],
            self.expect(&format!("{resident} - earlier < {}", bytes / 2)),
        );
        [vec![format!("{}++;", self.uses("levels"))], first, second].concat()
    }

    /// Reserves space while the process may take only a little more memory.
    fn reserve(&self, size: &str) -> Written {
        let measure = |what| self.helper("bytes_of", &[what]);
        let limit = |bytes: &str| self.helper("limit", &["RLIMIT_DATA", bytes]) + ";";
        let mut round = vec![
            self.set("made", &self.map_call(&[Expr::Number(RESERVED_PIECE as i128), 0.into()])?),
        ];
        if let Some(Check::ReservesWithin(allowed)) = self.check() {
            round.extend(self.expect(&format!(
                "made != MAP_FAILED && {} <= earlier + {allowed}",
                measure("RESIDENT")
            )));
        }
        let start = vec![
            limit(&format!("{} + {}", measure("WRITABLE"), self.profile.headroom())),
            self.set("earlier", &measure("RESIDENT")),
        ];
        let rounds = under(
            &format!(
                "for (Number reserved = 0; reserved < (Number)({size}); reserved += {RESERVED_PIECE})"
            ),
            round,
        );
        Ok([start, rounds, vec![limit("UNLIMITED")]].concat())
    }

    /// The check that the library has these functions, or the one that it was found to lack.
    fn exports(&self, all: Vec<Function>) -> Lines {
        let wanted = match self.checks {
            Checks::One(Check::ConstantIsNot(name, value)) => {
                return self.expect(&format!(
                    "{} != {value}",
                    self.helper("constant", &[&string(name), "-1"])
                ));
            }
            Checks::One(Check::Exported(function)) => vec![*function],
            // From Starboard 16, libc has whatever the port lacks.
            Checks::Basic if self.profile.posix_version().is_none() => all,
            Checks::None | Checks::One(_) | Checks::Basic => Vec::new(),
        };
        // A missing function would have the prefix of the others.
        let prefix = self
            .profile
            .exports
            .iter()
            .find_map(|(other, symbol)| symbol.strip_suffix(other.name()));
        let check = |function: Function| {
            let own = self.profile.exports.get(&function).cloned();
            let own = own.unwrap_or(format!("{}{}", prefix.unwrap_or_default(), function.name()));
            let names: BTreeSet<_> = function.spellings().chain([own]).collect();
            let found =
                Vec::from_iter(names.iter().map(|name| self.helper("exported", &[&string(name)])));
            self.expect_that(
                &found.join(" || "),
                &format!("the library exports {}", function.name()),
            )
        };
        wanted.into_iter().flat_map(check).collect()
    }

    /// One call and its free in a tight loop on several threads.
    fn churn(&self, call: &Call) -> Written {
        let times =
            Counter { name: program::name("_times"), identifier: "times".into(), bounds: (1, 2) };
        let (mut scaled, mut inner) = (call.clone(), self.clone());
        scaled
            .args
            .last_mut()
            .into_iter()
            .for_each(|it| *it = it.clone().to(Operator::Multiply, times.name));
        inner.counters.push(times);
        let (size, free) =
            (scaled.size().ok_or("the call has no size")?, self.family(call).free(call.op));
        let begin = || vec!["(void)times;".to_owned()];
        let tell_tsan = |helper, block| {
            Vec::from_iter(self.profile.has_tsan.then(|| self.helper(helper, &[block]) + ";"))
        };
        let take = [
            begin(),
            inner.request(&scaled)?,
            tell_tsan("HAND_OVER", "made"),
            vec!["return made;".into()],
        ]
        .concat();
        let freeing = inner.on_family(free, call, "at", &inner.value(&size)?)? + ";";
        let give_back = [begin(), tell_tsan("TAKE_OVER", "at"), vec![freeing]].concat();
        let work = match call.scenario {
            Some(Scenario::Burst) => "churn_in_bursts",
            Some(Scenario::Fork) => "churn_and_fork",
            _ => "churn",
        };
        let lines = vec![
            self.set("take", &self.function("void *", "take", "Number times", take)),
            self.set(
                "give_back",
                &self.function("void ", "give_back", "void *at, Number times", give_back),
            ),
            self.set("churned_size", &self.value(&call.size().unwrap_or(0.into()))?),
        ];
        Ok([
            lines,
            self.before_threads(),
            self.checking_helper("together", &["4", self.uses(work)]),
        ]
        .concat())
    }
}
