//! Who sides with the coordinator.

use gridshape_common::{Error, Result, text};
use gridshape_grid::Place;

/// Which `sites` belong to the operators that `with` lists. A site with no operator stands for itself.
pub fn colluders(sites: &[Place], with: Option<&str>) -> Result<Vec<bool>> {
    let owners: Vec<&str> = sites.iter().map(|site| site.operator.as_deref().unwrap_or(&site.name)).collect();
    let Some(list) = with else { return Ok(vec![false; sites.len()]) };
    let members = members(list, &owners)?;
    let colluding: Vec<bool> = owners.iter().map(|owner| members.contains(owner)).collect();
    if !colluding.contains(&false) {
        return Err(Error::input(format!("every site colludes with {list:?}, so nobody is left to audit"))
            .remedy("name fewer operators, or leave out --with"));
    }
    Ok(colluding)
}

/// The `owners` in a `list` with commas. A name may hold commas itself, so the longest one that fits is taken.
fn members<'a>(list: &str, owners: &[&'a str]) -> Result<Vec<&'a str>> {
    let (mut members, mut rest) = (Vec::new(), Some(list));
    while let Some(list) = rest.map(str::trim_start) {
        let after = |owner: &'a str| {
            let after = list.strip_prefix(owner.trim())?.trim_start();
            (after.is_empty() || after.starts_with(',')).then(|| (owner, after.strip_prefix(',')))
        };
        let Some((owner, after)) =
            owners.iter().copied().filter_map(after).max_by_key(|(owner, _)| owner.len())
        else {
            let name = list.split(',').next().unwrap_or_default().trim();
            let nearest = text::nearest(name, owners.iter().copied()).unwrap_or_default();
            return Err(Error::input(format!("the study has no operator {name:?}"))
                .remedy(format!("did you mean {nearest:?}?")));
        };
        members.push(owner);
        rest = after;
    }
    Ok(members)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_split_at_commas_that_are_no_part_of_a_name() {
        let owners = ["Wind", "Wind, Inc.", "Windward", "B"];
        assert_eq!(members("B, Wind, Inc.,Windward", &owners).unwrap(), ["B", "Wind, Inc.", "Windward"]);
        assert_eq!(members("Wind ,B", &owners).unwrap(), ["Wind", "B"]);
        for (list, blamed) in [("B,Windw", "\"Windw\""), ("B,", "\"\""), ("", "\"\"")] {
            assert!(members(list, &owners).unwrap_err().cause().ends_with(blamed), "{list}");
        }
    }
}
