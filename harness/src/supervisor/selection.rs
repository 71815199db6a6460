//! Which cases a run holds: filters and shards.

use crate::case::Case;
use sbconform_cases::Api;
use sbconform_reports::Shards;
use std::str::FromStr;

/// One of several equal parts of a run, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub(crate) index: u32,
    pub(crate) total: u32,
}

impl Shard {
    pub(crate) const WHOLE: Shard = Shard { index: 1, total: 1 };

    /// The number in the whole of this shard's `nth` piece of work.
    pub(crate) fn piece(self, nth: u64) -> u64 {
        nth * u64::from(self.total) + u64::from(self.index - 1)
    }

    pub(crate) fn saved(self) -> Shards {
        Shards { present: vec![self.index], total: self.total }
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Shard, String> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, total)| index.parse().ok().zip(total.parse().ok()));
        match numbers {
            Some((index, total @ ..=10_000)) if (1..=total).contains(&index) => {
                Ok(Shard { index, total })
            }
            _ => Err("a shard is I/N with I from 1 to N and N up to 10000, such as 2/4".into()),
        }
    }
}

/// Which cases to run. The default is all of them.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Run only the cases whose id or clause contains one of these.
    pub filters: Vec<String>,
    /// Leave out the cases whose id or clause contains one of these.
    pub skip: Vec<String>,
    /// Whether filters must match an id or a clause whole.
    pub exact: bool,
    /// Run only this part of what is left.
    pub shard: Option<Shard>,
}

impl Selection {
    fn matches(&self, filter: &str, api: Api, case: &Case) -> bool {
        let names = [&case.full_id(api), &case.id, case.clause.id()];
        names.iter().any(|name| if self.exact { *name == filter } else { name.contains(filter) })
    }

    /// The chosen cases of each API, in order. A filter that matches nothing is an error.
    pub(crate) fn choose<'a>(
        &self,
        apis: &[Api],
        cases: &'a [Case],
    ) -> anyhow::Result<Vec<(Api, &'a Case)>> {
        let mut all: Vec<_> = apis
            .iter()
            .flat_map(|api| cases.iter().filter(|case| case.fits(*api)).map(|case| (*api, case)))
            .collect();
        let ids: Vec<_> = apis.iter().map(|api| api.id()).collect();
        let case =
            if apis == Api::ALL { "case".into() } else { format!("{} case", ids.join(" or ")) };
        if let Some(filter) = self
            .filters
            .iter()
            .find(|filter| !all.iter().any(|(api, case)| self.matches(filter, *api, case)))
        {
            anyhow::bail!("no {case} matches `{filter}`; `sbconform list` names them all");
        }
        let any = |filters: &[String], api, case| {
            filters.iter().any(|filter| self.matches(filter, api, case))
        };
        all.retain(|(api, case)| {
            (self.filters.is_empty() || any(&self.filters, *api, case))
                && !any(&self.skip, *api, case)
        });
        anyhow::ensure!(
            !all.is_empty(),
            "no {case} is left to run; check --skip, and the cases' `apis`"
        );
        let shard = self.shard.unwrap_or(Shard::WHOLE);
        Ok((0..).map_while(|nth| all.get(shard.piece(nth) as usize).copied()).collect())
    }

    /// The filters as they were given.
    pub(crate) fn arguments(&self) -> impl Iterator<Item = String> {
        let exact = (self.exact && !(self.filters.is_empty() && self.skip.is_empty()))
            .then(|| "--exact".into());
        self.filters
            .iter()
            .cloned()
            .chain(self.skip.iter().map(|skip| format!("--skip {skip}")))
            .chain(exact)
    }
}
