//! Finds out which APIs a port has, and what its exports say about each.

use super::Worker;
use super::exports::Exports;
use super::protocol::Survey;
use super::versions::{self, Version};
use super::watch::Timeouts;
use crate::api::{Function, Profile, Receiver, Rules, starboard};
use crate::port::Sanitizer;
use crate::port::elf::{self, Facts};
use crate::port::{self, LoadError, Origin, SymbolTable};
use crate::sys::imports::Linkage;
use crate::sys::limits::Resource;
use crate::sys::preemption::Means;
use crate::sys::{c_library, frames, pages, usage};
use sbconform_cases::Api;
use sbconform_reports::{Library, Target};
use std::ffi::OsString;
use std::time::Duration;

const ALLOCATOR_SAMPLE: &str = "MemAllocator* sbconform_mem_allocator(void* arena, size_t length) {\n    \
    return my_allocator_init(arena, length);  /* it may ignore the arena */\n  }";

impl Worker {
    fn load_exports(&mut self, timeouts: Timeouts) -> Result<Exports, LoadError> {
        let linkage =
            if frames::linked_file().is_some() { Linkage::of_this_program } else { Linkage::of };
        let mut child = self.in_child(0, timeouts, None, |port, tell| {
            tell(Exports {
                functions: port.exports.clone(),
                origins: port.origins(),
                constants: port.constants,
                file: port.file.clone().map(OsString::from),
                linkage: linkage(port),
            })
        })?;
        child.messages.pop().ok_or_else(|| {
            LoadError::Constructor(self.describe_failed_load(
                "what its constructor left running",
                child.end,
                &child.output,
            ))
        })
    }

    /// The port's exports. If it exports no function of its own, its hidden ones are taken from its
    /// symbol table, or from `given`, the table of `--symbols`.
    fn find_functions(
        &mut self,
        timeouts: Timeouts,
        given: Option<SymbolTable>,
    ) -> Result<(Exports, Option<Facts>), LoadError> {
        // The first load leaves out the functions that options name: those may be hidden, and `given` may be from another build.
        let named = (self.spec.init.take(), self.spec.validate.take());
        let exports = self.load_exports(timeouts);
        (self.spec.init, self.spec.validate) = named;
        let mut exports = exports?;
        let Some(file) = exports.file.clone() else { return Ok((exports, None)) };
        let facts = port::inspect(file.as_ref(), &self.spec)?;
        if let Some(SymbolTable { file, build_id: Some(theirs), .. }) = &given
            && facts.build_id.as_ref().is_some_and(|ours| ours != theirs)
        {
            return Err(format!(
                "--symbols {file} is from another build than {}: their build ids differ",
                self.spec.name()
            )
            .into());
        }
        if !exports.supplies_a_function() {
            self.hidden = given.map_or_else(|| SymbolTable::read(file.as_ref(), &self.spec), Ok)?;
            self.hidden.offsets.retain(|name, _| facts.is_program || !facts.exports.contains(name));
        }
        if !self.hidden.offsets.is_empty()
            || self.spec.init.is_some()
            || self.spec.validate.is_some()
        {
            exports = self.load_exports(timeouts)?;
        }
        Ok((exports, Some(facts)))
    }

    /// Finds out all that cases and programs depend on. `symbols` are those of `--symbols`.
    pub(super) fn survey(
        &mut self,
        timeout: Duration,
        symbols: Option<SymbolTable>,
    ) -> Result<Survey, LoadError> {
        let timeouts = Timeouts { per_call: timeout, deadline: None };
        let (exports, facts) = self.find_functions(timeouts, symbols)?;
        let mut survey = Survey {
            library: Library {
                name: self.spec.name(),
                sha256: (exports.file.as_ref())
                    .and_then(|it| Some(elf::identify(it.as_ref()).ok()?.0)),
                build_id: facts.as_ref().and_then(|facts| facts.build_id.clone()),
            },
            file: exports.file.as_ref().map(|file| file.to_string_lossy().into()),
            target: Target {
                arch: std::env::consts::ARCH.into(),
                pointer_bits: usize::BITS,
                page_size: pages::page_size() as u64,
            },
            libc: c_library::version(),
            is_linked: facts.as_ref().is_some_and(|facts| facts.is_program),
            hidden: self.hidden.clone(),
            origins: exports.origins.clone(),
            is_emulated: usage::emulated(),
            ..Survey::default()
        };
        let facts = facts.unwrap_or_default();
        // A port with a prefix or an init function cannot be the process's malloc, so it is never preloaded.
        let replaces_malloc = self.spec.prefix.is_empty() && self.spec.init.is_none();
        survey.why_preload = facts.why_preload().filter(|_| replaces_malloc);
        survey.address_space_limit = Resource::AddressSpace.limit();
        survey.warnings.extend(versions::check_is_known(&self.spec));
        for api in self.apis_to_check(&exports, &facts, &mut survey)? {
            let missing = Function::of(api).filter(|function| !exports.has(*function));
            survey.hints.extend(missing.filter_map(|it| Some((it, facts.hint_for(it)?))));
            let mut profile = self.plain_profile(api, &exports);
            profile.wraps_threads = facts.wraps_threads();
            profile.linkage = exports.linkage.clone();
            profile.is_preloaded = self.is_preloaded || facts.is_program;
            (profile.is_instrumented, profile.writes_coverage) =
                (facts.is_instrumented(), facts.writes_coverage);
            profile.has_tsan = facts.sanitizer == Some(Sanitizer::Thread);
            profile.preemption = Means::best(facts.is_instrumented());
            let mut found = count_functions(&profile);
            self.survey_version(
                &exports,
                &mut profile,
                &mut found,
                &mut survey.warnings,
                timeouts,
            )?;
            if !profile.waives(sbconform_cases::Clause::AllocImpossible) {
                self.probe_aborting(&mut profile, timeouts)?;
            }
            let is_exported = |it: &Function| exports.origins.get(it) == Some(&Origin::Exported);
            if profile.posix_version().is_some() || !profile.exports.keys().all(is_exported) {
                found.push(versions::who_defines(&profile, &exports.origins, facts.is_libc()));
            }
            // One report of a wrong constant is enough.
            if !survey.profiles.is_empty() {
                profile.wrong_constants.clear();
            }
            match profile.rules().receiver {
                Receiver::Heap => found.push(self.probe_heaps(&mut profile, timeouts)?),
                Receiver::Allocator => {
                    survey.notes.extend(self.probe_allocator(&mut profile, timeouts)?)
                }
                Receiver::None => {}
            }
            survey.found.insert(api, found.join(", "));
            survey.profiles.push(profile);
        }
        let others = facts.other_allocators(exports.functions.values());
        if let (Some(example), Some(mut last)) = (others.first(), survey.found.last_entry()) {
            *last.get_mut() += &match others.len() {
                1 => format!("; {example} seems to allocate too, and is not checked"),
                count => format!(
                    "; {count} more exports seem to allocate, such as {example}, and are not checked"
                ),
            };
        }
        survey.warnings.dedup();
        survey.mishaps = std::mem::take(&mut self.mishaps);
        Ok(survey)
    }

    fn apis_to_check(
        &self,
        exports: &Exports,
        facts: &Facts,
        survey: &mut Survey,
    ) -> Result<Vec<Api>, String> {
        let name = self.spec.name();
        let mut symbols =
            self.spec.symbols.iter().filter(|(standard, _)| !standard.starts_with("kSb"));
        if let Some((_, missing)) =
            symbols.find(|(_, given)| !exports.functions.values().any(|found| found == *given))
        {
            return Err(format!(
                "{name} does not export {missing}; check --symbol against `nm -D`"
            ));
        }
        let mut apis: Vec<_> = Api::ALL.into_iter().filter(|api| exports.has_api(*api)).collect();
        let ids: Vec<_> = apis.iter().map(|api| api.id()).collect();
        // Operators alone more likely mean that the other functions were not found.
        let is_a_port =
            exports.supplies_a_function() || exports.constants.has_any || apis == self.spec.apis;
        if apis.is_empty() || !is_a_port {
            let operators = "\nTo check just its operators new and delete, give --api malloc.";
            let has_operators = exports.functions.keys().any(|it| it.operator().is_some());
            return Err(self.describe_no_api(facts) + if has_operators { operators } else { "" });
        }
        if let Some(absent) = self.spec.apis.iter().find(|api| !apis.contains(api)) {
            return Err(format!(
                "{name} exports nothing of the {absent} API, only {}; change --api",
                ids.join(" and ")
            ));
        }
        apis.retain(|api| self.spec.apis.is_empty() || self.spec.apis.contains(api));
        // Beside another API, mman is checked only on request: many allocators export an mmap for their
        // own bookkeeping, and libc always has one.
        let has_mere_pages = |api: &Api| !Rules::of(*api).has_blocks;
        if self.spec.apis.is_empty()
            && exports.constants.posix_version.is_none()
            && apis.len() > 1
            && apis.iter().any(has_mere_pages)
        {
            survey.unasked = apis.extract_if(.., |api| has_mere_pages(api)).collect();
        }
        if apis.iter().any(|api| Rules::of(*api).receiver == Receiver::Allocator)
            && !exports.has(Function::MemAllocator)
        {
            let others = if apis.len() > 1 { ", or choose its other APIs with --api" } else { "" };
            return Err(format!(
                "{name} has MemAllocator functions, but no way to get an allocator. Export this{others}:\n  {ALLOCATOR_SAMPLE}"
            ));
        }
        if facts.holds_starboard
            && !exports.has_api(Function::SbFree.api())
            && self.spec.apis.is_empty()
            && self.spec.prefix.is_empty()
        {
            survey.warnings.push(
                "It holds SbMemory functions that it does not export, so they were not checked."
                    .into(),
            );
        }
        Ok(apis)
    }

    fn describe_no_api(&self, facts: &Facts) -> String {
        let name = self.spec.name();
        if let Some(prefix) = facts.prefix.as_ref().filter(|prefix| **prefix != self.spec.prefix) {
            let step = match prefix.as_str() {
                "" => "leave out --prefix".into(),
                _ => format!("give --prefix {prefix}"),
            };
            return format!("{name} has its memory functions under other names; {step}");
        }
        if facts.is_program {
            return format!(
                "{name} has the worker, but no memory API in its symbol table. Link archives with --whole-archive. \
                 If it is stripped, give the unstripped build with --symbols. Give other names with --prefix or --symbol"
            );
        }
        if facts.holds_starboard && self.spec.prefix.is_empty() {
            return format!(
                "{name} holds SbMemory functions, but not under their C names. Declare them \
                 extern \"C\" with default visibility. In Cobalt, SB_EXPORT does that when Starboard's sources are \
                 compiled with COMPONENT_BUILD and STARBOARD_IMPLEMENTATION. Check with `nm -D`"
            );
        }
        let (prefix, version) = (&self.spec.prefix, self.spec.starboard_version.unwrap_or(0));
        let version =
            if version >= starboard::FIRST_POSIX { version } else { starboard::FIRST_POSIX + 1 };
        format!(
            "{name} defines no memory API: no {prefix}SbMemory*, {prefix}malloc, {prefix}sceHeap*, {prefix}mem_alloc or {prefix}mmap of its own. \
             Check its exports with `nm -D`. If they are hidden and the file is stripped, give the unstripped build with --symbols. Give other names with --prefix or --symbol. \
             A Cobalt platform that leaves them all to libc is a plain device:\n  sbconform libc.so.6 --starboard-version {version}"
        )
    }

    fn plain_profile(&self, api: Api, exports: &Exports) -> Profile {
        let mut own = exports.functions.clone();
        own.retain(|function, _| function.api() == api);
        let mut profile = Profile::plain(api, own, self.spec.max_memory);
        self.spec.declare(&mut profile);
        profile
    }

    fn survey_version(
        &mut self,
        exports: &Exports,
        profile: &mut Profile,
        found: &mut Vec<String>,
        warnings: &mut Vec<String>,
        timeouts: Timeouts,
    ) -> Result<(), LoadError> {
        let version = match profile.rules() {
            Rules { versioned: true, .. } => Some(Version::of_memory_h(&self.spec, exports)),
            rules => Version::of_posix(&self.spec, exports).filter(|_| rules.is_posix),
        };
        let (Some(version), constants) = (version, exports.constants) else { return Ok(()) };
        (profile.version, profile.grants_exec) =
            (version.number, constants.grants_exec && profile.rules().is_posix);
        found.insert(0, version.wording);
        if profile.version.is_none() {
            warnings.push("The exports do not tell the Starboard version. Give --starboard-version to check what depends on it.".into());
        }
        let page = match constants.page_size {
            None if profile.has(Function::SbAlignToPageSize) => {
                self.probe_page_size(profile, timeouts)?
            }
            given => given,
        };
        versions::apply_constants(
            profile,
            page,
            constants.alignment.filter(|_| self.spec.alignment.is_none()),
        );
        if profile.rules().versioned {
            found
                .push(profile.families().map(|family| family.name).collect::<Vec<_>>().join(" + "));
        }
        Ok(())
    }
}

/// How many of its API's functions a port has, and how many operators if it has any.
fn count_functions(profile: &Profile) -> Vec<String> {
    let count = |of_operators: bool, what: &str| {
        let all = || Function::of(profile.api).filter(|it| it.operator().is_some() == of_operators);
        let own = all().filter(|it| profile.has(*it)).count();
        (own > 0).then(|| format!("{own} of {} {what}", all().count()))
    };
    count(false, "functions").into_iter().chain(count(true, "operators")).collect()
}
