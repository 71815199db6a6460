//! Calls on mappings as C.

use super::blocks::one_of;
use super::variables::Kind;
use super::writer::{Checks, Lines, Writer, Written, braced, string, under, when};
use crate::api::mman::{self, ANONYMOUS, Argument, Misuse};
use crate::api::rights::{READ, READ_WRITE, RESERVED};
use crate::api::{Function, OnMapping, Op, Type, errno_name};
use crate::oracle::{Check, Key, mapping_name};
use crate::program::{Call, Expr, Handle};

/// A value by its names, where it is a number that has some.
pub fn spelled(kind: Type, value: &str) -> String {
    value.parse().ok().and_then(|number| mman::spelled(kind, number)).unwrap_or(value.into())
}

impl Writer<'_> {
    /// A call of mmap without a file.
    fn mmap(&self, at: &str, size: &str, rights: &str, flags: i32) -> String {
        let (rights, flags) =
            (spelled(Type::Protection, rights), spelled(Type::MapFlags, &flags.to_string()));
        self.port(Function::Mmap, &[at, size, &rights, &flags, "-1", "0"])
    }

    /// The API's call that maps so many bytes with these rights, perhaps under a name so long.
    pub fn map_call(&self, args: &[Expr]) -> Written<String> {
        let (size, rights) = (self.value(&args[0])?, self.value(&args[1])?);
        if self.profile.rules().pages.map == Function::Mmap {
            return Ok(self.mmap("NULL", &size, &rights, ANONYMOUS));
        }
        let longest =
            args.get(2).map(|length| self.bounds(length)).transpose()?.map(|(_, most)| most);
        let mut name =
            string(&mapping_name(longest).ok_or("a name is too long")?.to_string_lossy());
        if let Some((length, longest)) = args.get(2).filter(|it| it.varies()).zip(longest) {
            name = format!("&{name}[{longest} - {}]", self.operand(length)?);
        }
        Ok(self.port(Function::SbMap, &[size, rights, name]))
    }

    pub fn map(&self, call: &Call) -> Written {
        let size = self.value(&call.args[0])?;
        let mut lines =
            [self.preparation(), vec![self.set("made", &self.map_call(&call.args)?)]].concat();
        let if_mapped = |condition: &str| format!("made == MAP_FAILED || {condition}");
        let allows = |offset: &str| {
            self.helper("rights_at", &[&format!("(unsigned char *)made + {offset}")])
        };
        lines.extend(match self.check() {
            Some(Check::Served) if self.may_be_refused(call) => Lines::new(),
            Some(Check::Served) => self.expect_of(call, "made != MAP_FAILED"),
            Some(Check::Refused) => self.expect_of(call, "made == MAP_FAILED"),
            Some(Check::Errno(allowed)) => {
                self.expect_of(call, &format!("made != MAP_FAILED || {}", one_of("errno", allowed)))
            }
            Some(Check::IsNot(value)) => self.expect(&format!("(size_t)made != {value}")),
            Some(Check::MultipleOf(page)) => {
                self.expect(&if_mapped(&self.helper("aligned", &["made", &page.to_string()])))
            }
            Some(Check::Apart(other)) => self.expect_apart(*other, &size)?,
            Some(Check::ReadsBack) => self.expect(&if_mapped(&format!(
                "({} && {})",
                allows(&format!("({size}) - 1")),
                allows(&format!("(({size}) - 1) / 2"))
            ))),
            Some(Check::Reported(is_due)) => {
                self.expect_heard(*is_due, "+%p:%zu ", &["made", &format!("(size_t)({size})")])
            }
            _ => self.expect_stated(call, "(made != MAP_FAILED)")?,
        });
        let keep = |holder| format!("{holder} = {};", self.helper("mapping", &["made", &size]));
        lines.extend(self.holder(call)?.map(keep));
        lines.extend(self.scenario.map(|_| self.set("result", "made != MAP_FAILED")));
        Ok([lines, self.check_pages()?, self.write_to(call.result.as_ref())?].concat())
    }

    fn expect_apart(&self, other: Key, size: &str) -> Written {
        let is_apart = |it: &str| {
            format!("made == MAP_FAILED || {}", self.helper("apart", &[it, "made", size]))
        };
        self.expect_for(other, &[Kind::Mapping, Kind::Block], is_apart)
    }

    /// Maps regions until so many lie side by side.
    pub fn adjacent(&self, call: &Call) -> Written {
        let (run, args) =
            (self.holder(call)?.ok_or("the regions have no handle")?, self.values(&call.args)?);
        let region = self.map_call(&[call.args[1].clone(), u64::from(READ_WRITE).into()])?;
        let joins = self.helper("joins", &[&format!("&{run}"), &region, &args[1], &args[0]]);
        let lines = vec![
            self.helper("forget", &[&format!("&{run}")]) + ";",
            format!("while (!{joins}) {{}}"),
        ];
        Ok([lines, self.check_pages()?, self.write_to(call.result.as_ref())?].concat())
    }

    /// Writes what the check of the breach is about: one byte that must stay, or many that must not come back.
    fn write_to(&self, mapping: Option<&Handle>) -> Written {
        let call = match (self.breach.map(|it| &it.check), mapping) {
            (Some(Check::PageIntact(key, offset)), _) => self.helper(
                "mark",
                &[&format!("&{}", self.element(*key, Kind::Mapping)?), &offset.to_string()],
            ),
            (Some(Check::PageZero(..)), Some(it)) => {
                self.helper("soil", &[&self.lvalue(it, Kind::Mapping)?])
            }
            _ => return Ok(Lines::new()),
        };
        Ok(vec![call + ";"])
    }

    /// The check of one page's rights or contents.
    pub fn check_pages(&self) -> Written {
        let of = |key: Key, offset: u64, condition: &dyn Fn(&str, &str) -> String| {
            let mapping = self.element(key, Kind::Mapping)?;
            Ok(self.expect_now(&format!(
                "!{mapping}.at || {}",
                condition(&mapping, &format!("{mapping}.at + {offset}"))
            )))
        };
        match self.check() {
            Some(&Check::Rights { mapping, offset, rights }) => of(mapping, offset, &|_, at| {
                // Reading may come with writing or executing.
                let judged =
                    if rights != RESERVED && rights & READ == 0 { " & PROT_WRITE" } else { "" };
                let due = spelled(Type::Protection, &(rights & READ_WRITE).to_string());
                format!("({}{judged}) == ({due})", self.helper("rights_at", &[at]))
            }),
            Some(&Check::NotExecutable(key, offset)) => {
                of(key, offset, &|_, at| format!("!{}", self.helper("executable", &[at])))
            }
            Some(&Check::PageZero(key, offset)) => {
                of(key, offset, &|_, at| self.helper("zeroed", &[at, self.uses("PAGE")]))
            }
            Some(&Check::PageIntact(key, offset)) => {
                of(key, offset, &|it, _| self.helper("is_still_marked", &[it, &offset.to_string()]))
            }
            _ => Ok(Lines::new()),
        }
    }

    /// A step whose first argument is a mapping.
    pub fn on_mapping(&self, op: OnMapping, call: &Call) -> Written {
        let subject = call.subject.as_ref().ok_or("there is no mapping")?;
        let (mapping, args, pages) = (
            self.lvalue(subject, Kind::Mapping)?,
            self.values(&call.args)?,
            &self.profile.rules().pages,
        );
        let offset = call
            .args
            .first()
            .filter(|it| **it != Expr::Number(0))
            .map(|it| self.operand(it))
            .transpose()?;
        let at =
            &offset.map_or(format!("{mapping}.at"), |offset| format!("{mapping}.at + {offset}"));
        let mut lines = match op {
            OnMapping::Unmap => self.unmap_rest(call, subject, &mapping)?,
            OnMapping::UnmapRange => self.unmap(call, at, &args[1])?,
            OnMapping::Protect => {
                let rights = spelled(pages.protect.params()[2], &args[2]);
                let runs_code = self.calls.iter().any(|it| it.op == Op::RunCode);
                let refusal = runs_code
                    .then(|| when(&["!result"], self.cannot_check("Protect refuses, as it may")));
                [
                    self.attempt(call, pages.protect, &[at, &args[1], &rights])?,
                    refusal.filter(|_| call.expect.is_none()).unwrap_or_default(),
                ]
                .concat()
            }
            OnMapping::Flush => vec![match pages.flush {
                Some(function) => self.port(function, &[at, &args[1]]) + ";",
                None => {
                    format!("__builtin___clear_cache((char *){at}, (char *){at} + ({}));", args[1])
                }
            }],
            OnMapping::WriteCode => vec![
                self.helper("write_code", &[at, &format!("(unsigned char)({})", args[1])]) + ";",
            ],
            OnMapping::RunCode => self.numeric(call, &format!("((int (*)(void))({at}))()"))?,
            OnMapping::CheckExec => Lines::new(),
            OnMapping::MapFixed => {
                let made = self
                    .set("made", &self.mmap(at, &args[1], &args[2], ANONYMOUS | libc::MAP_FIXED));
                let is_checked = matches!(
                    self.checks,
                    Checks::Basic | Checks::One(Check::Stays | Check::Served)
                );
                let check = is_checked.then(|| {
                    self.expect_that(&format!("made == {at}"), "the address that was asked for")
                });
                [vec![made], check.unwrap_or_default()].concat()
            }
            OnMapping::MapHinted => {
                let made =
                    self.set("made", &self.mmap(at, &args[1], &READ_WRITE.to_string(), ANONYMOUS));
                let rest = match self.check() {
                    Some(Check::Served) => self.expect("made != MAP_FAILED"),
                    Some(Check::Apart(other)) => self.expect_apart(*other, &args[1])?,
                    Some(_) => Lines::new(),
                    None => vec![self.port(Function::Munmap, &["made", &args[1]]) + ";"],
                };
                [vec![made], rest].concat()
            }
            OnMapping::Advise => self.attempt(
                call,
                Function::Madvise,
                &[at, &args[1], &spelled(Type::Advice, &args[2])],
            )?,
            OnMapping::Resident => self.checking_helper("check_resident", &[at, &args[1]]),
        };
        // The pages of an Unmap are checked before the call, too.
        let is_before =
            self.breach.is_some_and(|it| it.calls.last().is_some_and(|last| last.site != it.site));
        let position = if is_before { 0 } else { lines.len() };
        lines.splice(position..position, self.check_pages()?);
        match op {
            OnMapping::Protect | OnMapping::MapFixed => lines.extend(self.write_to(Some(subject))?),
            OnMapping::Unmap => lines.push(self.helper("forget", &[&format!("&{mapping}")]) + ";"),
            _ => {}
        }
        Ok(when(&[format!("{mapping}.at")], lines))
    }

    /// A call that is done or refused, which leaves that in `result`.
    fn attempt(&self, call: &Call, function: Function, args: &[&str]) -> Written {
        let is_done = self.port(function, args)
            + if function.result() == Type::Status { " == 0" } else { "" };
        let is_due = self.check() == Some(&Check::Served);
        Ok([
            self.numeric(call, &is_done)?,
            if is_due { self.expect_of(call, "result") } else { Lines::new() },
        ]
        .concat())
    }

    fn unmap(&self, call: &Call, at: &str, size: &str) -> Written {
        let mut lines = [
            self.preparation(),
            self.attempt(call, self.profile.rules().pages.unmap, &[at, size])?,
        ]
        .concat();
        if let Some(Check::Reported(is_due)) = self.check() {
            lines.extend(self.expect_heard(
                *is_due,
                "-%p:%zu ",
                &[at, &format!("(size_t)({size})")],
            ));
        }
        Ok(lines)
    }

    /// Unmaps what is left of a mapping: whole, region by region, or page by page.
    fn unmap_rest(&self, call: &Call, subject: &Handle, mapping: &str) -> Written {
        let cuts = |it: &&Call| {
            it.op == Op::UnmapRange && it.subject.as_ref().is_some_and(|it| it.name == subject.name)
        };
        let is_cut = self.calls.iter().any(cuts);
        let piece = match self
            .origin(subject.name, Kind::Mapping)
            .filter(|it| it.op == Op::Adjacent)
        {
            _ if is_cut => self.uses("PAGE").into(),
            Some(regions) => format!("{mapping}.size / {}", self.operand(&regions.args[0])?),
            None => return self.unmap(call, &format!("{mapping}.at"), &format!("{mapping}.size")),
        };
        let at = format!("{mapping}.at + offset");
        let is_left = is_cut.then(|| self.helper("rights_at", &[&at]));
        let lines = when(is_left.as_slice(), self.unmap(call, &at, &piece)?);
        Ok(under(
            &format!("for (size_t offset = 0; offset < {mapping}.size; offset += {piece})"),
            lines,
        ))
    }

    /// The wrong call of each number that the step's argument may have.
    pub fn misuses(&self, number: &Expr) -> Written {
        let ((least, most), mut lines) = (self.bounds(number)?, Lines::new());
        for nth in least.max(0)..=most.min(mman::MISUSES.len() as i128) {
            let applies =
                |it: &&Misuse| self.profile.has(it.function) && self.profile.has_clause(it.clause);
            match Misuse::numbered(nth).filter(applies).map(|it| self.misuse(it)) {
                Some(own) if least == most => lines = own,
                Some(own) => {
                    lines.extend(braced(&format!("if ({} == {nth})", self.operand(number)?), own))
                }
                None => {}
            }
        }
        Ok(lines)
    }

    fn misuse(&self, misuse: &Misuse) -> Lines {
        let mut lines = Lines::new();
        let mut prepared = |variable: &str, value: String, offset: &str| {
            lines.push(self.set(variable, &value));
            if offset.is_empty() {
                variable.into()
            } else {
                format!("(char *){variable} + {offset}")
            }
        };
        let (page, helper) = (self.uses("PAGE"), |name| self.helper(name, &[]));
        let argument = |(argument, kind): (&Argument, &Type)| match *argument {
            Argument::Value(value) if value != 0 && *kind == Type::Pointer => {
                format!("(void *){value}")
            }
            Argument::Value(value) => spelled(*kind, &value.to_string()),
            Argument::Pages(count) => format!("{count} * {page}"),
            Argument::Answer => self.uses("residence").into(),
            Argument::Pipe => prepared("result", helper("pipe_end"), ""),
            Argument::ReadOnlyFile => prepared("result", helper("read_only_file"), ""),
            Argument::ClosedFile => prepared("result", helper("closed_file"), ""),
            Argument::Start => prepared("made", helper("pages_around_hole"), ""),
            Argument::Skewed => prepared("made", helper("pages_around_hole"), "1"),
            Argument::Hole => prepared("made", helper("pages_around_hole"), page),
            Argument::FilePage => {
                let args =
                    ["NULL", page, "PROT_READ", "MAP_SHARED", &helper("read_only_file"), "0"];
                prepared("made", self.port(Function::Mmap, &args), "")
            }
        };
        let args: Lines = misuse.args.iter().zip(misuse.function.params()).map(argument).collect();
        lines.extend([
            "errno = 0;".into(),
            self.set("result", &format!("(ssize_t){}", self.port(misuse.function, &args))),
        ]);
        let (condition, outcome) = match misuse.error.map(errno_name) {
            Some(error) if misuse.may_succeed => {
                (format!("result != -1 || errno == {error}"), format!("success or {error}"))
            }
            Some(error) => (format!("result == -1 && errno == {error}"), error),
            None => ("result == 0".into(), "0".into()),
        };
        lines.extend(match self.checks {
            Checks::None => Lines::new(),
            Checks::One(Check::File(_)) => self.expect("made != MAP_FAILED"),
            Checks::One(_) | Checks::Basic => {
                self.expect_that(&condition, &format!("{outcome}, for {}", misuse.fault))
            }
        });
        lines
    }
}
