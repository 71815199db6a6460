//! The facts that tie a report to one library on one machine.

use super::View;
use crate::{Kind, Library, words};

/// A label and its value.
pub type Fact = (&'static str, String);

impl View<'_> {
    /// Such as `sbconform check ./libport.so`.
    pub fn title(&self) -> String {
        let command = match self.run.kind {
            Kind::Check => "check",
            Kind::Replay => "replay",
            Kind::Fuzz => "fuzz",
            Kind::Diff => "diff",
        };
        let against = self.run.against.as_ref().map(|other| format!(" against {}", other.name));
        format!("sbconform {command} {}{}", self.run.library.name, against.unwrap_or_default())
    }

    /// What was found: the target and the APIs.
    pub fn found(&self) -> Vec<Fact> {
        let target = &self.run.target;
        let machine = format!(
            "{}, {}-bit, {}-byte pages",
            target.arch, target.pointer_bits, target.page_size
        );
        let machine =
            [machine].into_iter().chain(self.run.libc.clone()).collect::<Vec<_>>().join(", ");
        let loading = self.run.loading.clone().map(|how| ("loading", how));
        let apis = self.run.apis.iter().map(|(api, found)| (api.id(), found.clone()));
        // A run that ended before its port was loaded knows no target.
        let target = (!target.arch.is_empty()).then_some(("target", machine));
        target.into_iter().chain(loading).chain(apis).collect()
    }

    /// All that it takes to repeat the run.
    pub fn evidence(&self) -> Vec<Fact> {
        let run = self.run;
        let mut facts = library(&run.library, ["library", "SHA-256", "build id"]);
        if let Some(other) = &run.against {
            facts.extend(library(other, ["against", "its SHA-256", "its build id"]));
        }
        facts.extend(self.found());
        facts.extend([
            ("suite version", run.suite_version.clone()),
            ("seed", run.options.seed.to_string()),
            ("options", self.options()),
            ("started", run.started.clone()),
            ("took", words::duration(run.seconds)),
        ]);
        if let Some(shards) = &run.options.shards {
            let present = words::some_of(&shards.present, 32, ", ");
            facts.push(("shards", format!("{present} of {}", shards.total)));
        }
        facts
    }

    fn options(&self) -> String {
        let options = &self.run.options;
        let mut given = [options.filters.as_slice(), &options.arguments].concat();
        given.extend(options.strict.then(|| "--strict".to_owned()));
        given.extend(self.run.must_be_complete.then(|| "--complete".to_owned()));
        given.extend(options.baseline.iter().map(|file| format!("--baseline {file}")));
        if given.is_empty() { "none".into() } else { words::some_of(&given, 32, " ") }
    }
}

fn library(library: &Library, labels: [&'static str; 3]) -> Vec<Fact> {
    let values = [Some(&library.name), library.sha256.as_ref(), library.build_id.as_ref()];
    let facts = labels.into_iter().zip(values);
    facts.filter_map(|(label, value)| Some((label, value?.clone()))).collect()
}
