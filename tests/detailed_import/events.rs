//! `--trips` and the event table.

use gridshape_grid::detailed::{Event, Step};

use super::*;

fn names(trial: Trial) -> Vec<String> {
    trial.grid().events.into_iter().map(|event| event.name).collect()
}

#[test]
fn trips_are_all_the_largest_or_those_named() {
    assert_eq!(names(Trial::six().trips("all")), ["trip 1:1", "trip 2:1", "trip 3:1"]);
    assert_eq!(names(Trial::six().trips("Largest:2")), ["trip 1:1", "trip 2:1"]);
    assert_eq!(names(Trial::six().trips("3, 2:1")), ["trip 3:1", "trip 2:1"]);
    assert_eq!(names(Trial::six().replacing("1").trips("largest:9")), ["trip 2:1", "trip 3:1"]);
}

#[test]
fn the_trip_of_an_inverter_plant_is_a_step_of_its_power() {
    let step = Some(Step { bus: 2, power: 0.05 });
    let expected =
        [Event::new("trip 2:W".into(), vec![], step), Event::new("trip 2".into(), vec!["2:1".into()], step)];
    assert_eq!(with_wind().trips("2:w,2").grid().events, expected);
}

#[test]
fn a_row_has_trips_a_step_or_both() {
    let table = "name,trips,bus,power\nstation,2:1 3:1,,\n,,5,-40\nboth,03:01:00,4,0.02 GW\n";
    let expected = [
        Event::new("station".into(), vec!["2:1".into(), "3:1".into()], None),
        Event::new("-40 MW at bus 5".into(), vec![], Some(Step { bus: 5, power: -0.4 })),
        Event::new("both".into(), vec!["3:1".into()], Some(Step { bus: 4, power: 0.2 })),
    ];
    assert_eq!(Trial::six().event_table(table).grid().events, expected);
}

#[test]
fn a_last_row_of_totals_is_doubted() {
    let grid = Trial::six().event_table("name,bus,power\nimport,5,10\nTotal,5,10\n").grid();
    says(&grid.warnings, "line 3 looks like a row of totals");
}

#[test]
fn an_event_that_cannot_be_is_refused_with_its_cause() {
    Trial::six().trips("3:7").refused("that bus has 3:1");
    Trial::six().trips("5").refused("no unit runs on bus 5");
    Trial::six().trips("3,3:1").refused("two events");
    Trial::psse(with_unit("3,'2',9,0,9,-9,1.01,0,10,0,0.2,0,0,1,0"), DYR)
        .trips("3:2")
        .refused("out of service");
    Trial::six().event_table("bus,power\n5,10\n9,10\n").refused("events.csv:3: `bus` is \"9\", not a bus");
    Trial::six().event_table("bus,power\n5,\n").refused("put it under `trips`");
    Trial::six().event_table("bus,power\n5,0\n").refused("no real power is lost");
}
