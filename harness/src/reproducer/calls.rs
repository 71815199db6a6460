//! One call of a program as one C statement.

use super::numbers::Unfit;
use super::port;
use super::steps::Writer;
use crate::api::{Family, Function, Rules};
use crate::program::{Call, Expect, Handle, Mode, Op};
use sbconform_cases::Api;

const UNDEFINED: Unfit = "the contract does not define this call";

/// A step that has nothing to work on.
const LEFT_OUT: &str = "STEP((void)0)";

/// The family that made a block, and whether it was asked for an alignment.
pub type Origin = (&'static Family, bool);

impl Writer<'_> {
    /// The statement for a call, or why it cannot be made.
    pub(super) fn statement(&mut self, call: &Call) -> Result<String, Unfit> {
        let args: Vec<_> =
            call.args.iter().map(|arg| self.scope.value(arg)).collect::<Result<_, _>>()?;
        let subject = call.subject.as_ref().map(|handle| self.handle(handle)).transpose()?;
        let mut text = if call.op.has_place() {
            self.placed_call(call, subject.as_deref(), &args)?
        } else {
            self.plain_call(call, subject.as_deref().unwrap_or(""), &args)?
        };
        let resized =
            call.subject.as_ref().filter(|block| call.op.allocates() && !block.is_special());
        if let Some(result) = call.result.as_ref().or(resized).filter(|_| call.mode.is_none()) {
            // A call that fails leaves the handle with what it held.
            let name = self.handle(result)?;
            let was_set = !self.assigned.insert(name.clone());
            let fallback = if was_set || resized == Some(result) {
                format!(" ?: {name}")
            } else {
                String::new()
            };
            text = format!("{name} = {text}{fallback}");
        } else if matches!(call.op, Op::Free | Op::Unmap) && call.place.is_none() {
            self.assigned.remove(subject.as_deref().unwrap_or(""));
        }
        Ok(match call.expect.as_ref().filter(|_| call.mode.is_none()) {
            None => format!("{text};"),
            Some(Expect::Null) => format!("EXPECT_NULL({text});"),
            Some(Expect::Ok) => format!("EXPECT_OK({text});"),
            Some(Expect::Value(value)) => format!("EXPECT({text}, {});", self.scope.value(value)?),
        })
    }

    fn named(&self, function: Function, args: &[&str]) -> Result<String, Unfit> {
        if function.api() != self.scope.profile.api {
            return Err("the step belongs to another API");
        }
        Ok(format!("{}({})", port::name(self.scope.profile, function), args.join(", ")))
    }

    /// The family that a call names, and the heap or the allocator that its function takes first.
    pub(super) fn place(
        &mut self,
        call: &Call,
    ) -> Result<(&'static Family, Option<String>), Unfit> {
        let api = self.scope.profile.api;
        let family = call
            .place
            .as_ref()
            .map_or(Some(Family::first(api)), |place| Family::named(&place.name));
        let block = call.subject.as_ref().filter(|block| !block.is_special());
        let context = match (api, family, &call.place, block) {
            (_, Some(family), ..) if family.api != api => {
                return Err("the family belongs to another API");
            }
            (Api::Libheap, _, None, Some(block)) => {
                Some(format!("heap_of({})", self.handle(block)?))
            }
            (Api::Libheap, Some(family), ..) => Some(format!("{}_heap()", family.name)),
            (Api::Libheap, None, Some(heap), _) => Some(self.handle(heap)?),
            (_, None, ..) => return Err("only libheap has heaps"),
            (Api::Mem, ..) => Some("allocator()".into()),
            _ => None,
        };
        Ok((family.unwrap_or(Family::first(api)), context))
    }

    /// A call on a family, a heap or a block.
    fn placed_call(
        &mut self,
        call: &Call,
        subject: Option<&str>,
        args: &[String],
    ) -> Result<String, Unfit> {
        let profile = self.scope.profile;
        let (family, context) = self.place(call)?;
        let heap = context.as_deref().unwrap_or("");
        let special =
            call.subject.as_ref().filter(|block| block.is_special()).map(|block| &*block.name);
        let on_bad_heap = call.place.as_ref().is_some_and(Handle::is_special);
        let rules = Rules::of(profile.api);
        let is_defined = match (call.op, special) {
            (_, None) => true,
            (op, Some(Handle::NULL)) if op.allocates() => rules.takes_null,
            (Op::Free, Some(Handle::NULL)) => rules.takes_null && !on_bad_heap,
            (Op::Free, Some(Handle::OUTSIDE)) => profile.api == Api::Libheap && !on_bad_heap,
            (op, Some(name)) => op == Op::IsAllocated && name != Handle::NULL && !on_bad_heap,
        };
        let subject = subject.unwrap_or("");
        let (op, mode) = match (call.op, call.mode) {
            _ if !is_defined => return Err(UNDEFINED),
            (Op::DeleteHeap, _) => return self.named(Function::HeapDelete, &[heap]),
            (Op::FreeSize, _) => return self.named(Function::HeapFreeSize, &[heap]),
            (Op::Mallinfo, _) => return self.named(Function::HeapMallinfo, &[heap]),
            (Op::IsAllocated, _) => return self.named(Function::HeapIsAllocated, &[heap, subject]),
            (Op::NaturalAlignment | Op::ReturnsToSystem, _) => (Op::Alloc, Some("IN_A_BATCH")),
            (_, Some(Mode::Churn | Mode::Fork)) if !rules.thread_safe => return Err(UNDEFINED),
            (op, Some(Mode::Exhaust)) => (op, Some("EXHAUST")),
            (op, Some(Mode::Churn)) => (op, Some("CHURN")),
            (op, Some(Mode::Fork)) => (op, Some("IN_FORKED_CHILDREN")),
            (op, None) => (op, None),
        };
        if op == Op::Realloc && profile.limits.is_some_and(|limits| !limits.reallocates) {
            return Err("the allocator has no realloc");
        }
        // A block goes back to its own family whatever the name, which is only for the reader.
        let block = call.subject.as_ref().filter(|block| !block.is_special());
        let origins = block.and_then(|block| self.origins.get(&block.name));
        let (family, aligned) =
            origins.and_then(|all| all.first().copied()).unwrap_or((family, false));
        let function_of = |(family, aligned): &Origin| {
            if op == Op::Free { Some(family.free(*aligned)) } else { family.function(op) }
        };
        let function = function_of(&(family, aligned)).ok_or("the family has no such function")?;
        let varies =
            origins.is_some_and(|all| all.iter().any(|other| function_of(other) != Some(function)));
        let argument = |member| match member {
            "heap" | "context" => Some(heap),
            "old" => Some(subject),
            "size" => args.last().map(String::as_str),
            "out" => None,
            _ => args.first().map(String::as_str),
        };
        let args: Vec<_> =
            port::members(profile.api, op).into_iter().filter_map(argument).collect();
        let mut text = self.named(function, &args)?;
        if varies {
            text += " /* or what pairs with the block */";
        }
        let aligned_free = family.free_aligned.filter(|function| profile.has(*function));
        if let Some(function) = aligned_free.filter(|_| op == Op::Free && special.is_some()) {
            text = format!("({}, {text})", self.named(function, &args)?);
        }
        if let Some(result) = call.result.as_ref().filter(|_| op.allocates()) {
            self.remember(result, (family, op == Op::Aligned))?;
        }
        Ok(mode.map_or(text.clone(), |mode| format!("{mode}({text})")))
    }

    /// Notes where a handle's block may come from. A handle with an index may be any of its name.
    fn remember(&mut self, handle: &Handle, origin: Origin) -> Result<(), Unfit> {
        let name = self.handle(handle)?;
        let origins = self.origins.entry(handle.name).or_default();
        if handle.index.is_none() && !self.assigned.contains(&name) {
            origins.clear();
        }
        if !origins.contains(&origin) {
            origins.push(origin);
        }
        Ok(())
    }

    fn plain_call(&self, call: &Call, subject: &str, args: &[String]) -> Result<String, Unfit> {
        let profile = self.scope.profile;
        let (all, arg) = (args.join(", "), |index: usize| args[index].as_str());
        let step = |helper: &str, args: &str| Ok(format!("STEP({helper}({args}))"));
        // A helper that makes its own arguments for a function. The comment gives the real name.
        let through = |helper: &str, function: Function, args: &str| {
            self.named(function, &[])?;
            Ok(format!("STEP({helper}({args}) /* {} */)", port::name(profile, function)))
        };
        let range = |function: Function| {
            self.named(function, &[&format!("AT({subject}, {})", arg(0)), &args[1..].join(", ")])
        };
        let exports = |functions: Vec<Function>| {
            let steps = functions
                .iter()
                .map(|function| format!("STEP(expect_export(&{}_symbol))", function.name()));
            Ok(steps.collect::<Vec<_>>().join(";\n"))
        };
        match call.op {
            Op::UsableSize => self.named(Function::UsableSize, &[subject]),
            Op::Check => step("check_everything", ""),
            Op::Release => step("release", ""),
            Op::Recover if self.features.holds("exhaust") => step("recover", ""),
            Op::Recover => Ok(LEFT_OUT.into()),
            Op::Map if call.mode.is_some() => through("exhaust_mappings", Function::SbMap, &all),
            Op::Map => self.named(Function::SbMap, &[&all, "\"sbconform\""]),
            Op::MapNamed => self
                .named(Function::SbMap, &[arg(0), arg(1), &format!("name_of_length({})", arg(2))]),
            Op::Adjacent => through("map_adjacent", Function::SbMap, &all),
            Op::Reserve => through("reserve", Function::SbMap, &all),
            op if op.takes_handle() && !self.features.holds("pages") => Ok(LEFT_OUT.into()),
            Op::Unmap => through("unmap_whole", Function::SbUnmap, subject),
            Op::UnmapRange => range(Function::SbUnmap),
            Op::Protect => range(Function::SbProtect),
            Op::Flush => range(Function::SbFlush),
            Op::WriteCode | Op::RunCode => step(call.op.name(), &format!("{subject}, {all}")),
            Op::CheckExec => step("check_exec", subject),
            Op::StackBounds => through("stack_bounds", Function::SbGetStackBounds, "12"),
            Op::StackBoundsOfThread => {
                through("stack_bounds_of_new_thread", Function::SbGetStackBounds, &all)
            }
            Op::Copy => through("try_copy", Function::SbCopy, &all),
            Op::Move => through("try_move", Function::SbMove, &all),
            Op::Set => through("try_set", Function::SbSet, &all),
            Op::Compare => through("try_compare", Function::SbCompare, &all),
            Op::Find => through("try_find", Function::SbFindByte, &all),
            Op::IsZero => through("try_is_zero", Function::SbIsZero, &all),
            Op::IsAligned => self.named(Function::SbIsAligned, &[&all]),
            Op::AlignToPage => self.named(Function::SbAlignToPageSize, &[&all]),
            Op::Track => self.named(Function::SbSetReporter, &["reporter"]),
            Op::Untrack => self.named(Function::SbSetReporter, &["NULL"]),
            Op::CreateHeap => self.named(Function::HeapCreate, &["\"sbconform\"", &all, "NULL"]),
            Op::RequiredExports => exports(profile.required()),
            Op::UsualExports => exports(profile.usual()),
            _ => Err(UNDEFINED),
        }
    }
}
