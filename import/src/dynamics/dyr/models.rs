//! The models that a DYR file can name, and where each keeps its values. Positions are counted from 1.

use crate::dynamics::governors::{self, Data};
use crate::dynamics::machine::Governor;

/// How a machine's record goes on after its H and D.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rotor {
    /// Not at all: its reactance is in the network file.
    Classical,
    /// Xd, Xq, X′d.
    Transient,
    /// Xd, Xq, X′d, X″, after T′d0, T″d0 and T″q0.
    Salient,
    /// Xd, Xq, X′d, X′q, X″, after T′d0, T″d0, T′q0 and T″q0.
    Round,
    /// As a round one, with an X″ for each axis.
    Unequal,
}

pub(super) struct MachineModel {
    /// Its name, and those that it has as a user model.
    names: &'static str,
    /// How many values a record has, and the position of H. Where there are two layouts, the number tells which.
    pub layouts: &'static [(usize, usize)],
    pub rotor: Rotor,
}

/// How a governor's record goes on after the values of the model that it is a form of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Plain,
    /// dbH and dbL.
    Deadband,
    /// dbH, dbL and Trate.
    RatedDeadband,
    /// WSIEG1's db1, and then its backlash and valve curve, which are left out.
    Western,
}

pub(super) struct GovernorModel {
    names: &'static str,
    /// How many values the plain model has.
    pub values: usize,
    /// The position of the plain model's turbine rating, which replaces the machine base where it is positive.
    pub rating: Option<usize>,
    pub form: Form,
    pub family: Family,
    pub linearise: fn(Data) -> Governor,
}

/// The models that need more than their transfer function.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Family {
    /// IEEEG1, which may drive a second machine.
    Steam,
    /// GGOV1, which may have a load controller.
    General,
    Other,
}

const fn machine(names: &'static str, layouts: &'static [(usize, usize)], rotor: Rotor) -> MachineModel {
    MachineModel { names, layouts, rotor }
}

static MACHINES: [MachineModel; 8] = [
    machine("GENCLS", &[(2, 1)], Rotor::Classical),
    machine("GENTRA", &[(9, 2)], Rotor::Transient),
    machine("GENSAL GENSAE", &[(12, 4)], Rotor::Salient),
    machine("GENROU GENROE", &[(14, 5)], Rotor::Round),
    machine("GENDCO", &[(16, 5)], Rotor::Round),
    machine("GENTPJ1 GENTPJU1 GENTPJ", &[(16, 5)], Rotor::Unequal),
    machine("GENTPF", &[(15, 5)], Rotor::Unequal),
    // PSS/E puts the kind of saturation first, and files converted from PSLF put it last.
    machine("GENQEC GENQECU GENQEJ GENQEJU", &[(17, 6), (20, 5)], Rotor::Unequal),
];

const fn plain(names: &'static str, values: usize, linearise: fn(Data) -> Governor) -> GovernorModel {
    GovernorModel { names, values, rating: None, form: Form::Plain, family: Family::Other, linearise }
}

const TGOV1: GovernorModel = plain("TGOV1", 7, governors::tgov1);
const GAST: GovernorModel = plain("GAST", 9, governors::gast);
const IEESGO: GovernorModel = plain("IEESGO", 11, governors::ieesgo);
const HYGOV: GovernorModel = plain("HYGOV", 12, governors::hygov);
const IEEEG1: GovernorModel =
    GovernorModel { family: Family::Steam, ..plain("IEEEG1", 22, governors::ieeeg1) };
const IEEEG3: GovernorModel = plain("IEEEG3", 14, governors::ieeeg3);
const GAST2A: GovernorModel = GovernorModel { rating: Some(7), ..plain("GAST2A", 31, governors::gast2a) };
const GGOV1: GovernorModel =
    GovernorModel { rating: Some(30), family: Family::General, ..plain("GGOV1", 35, governors::ggov1) };

static GOVERNORS: [GovernorModel; 18] = [
    TGOV1,
    GAST,
    IEESGO,
    HYGOV,
    IEEEG1,
    plain("IEEEG2", 7, governors::ieeeg2),
    IEEEG3,
    GAST2A,
    GGOV1,
    GovernorModel { names: "TGOV1D TGOV1DU", form: Form::RatedDeadband, ..TGOV1 },
    GovernorModel { names: "GASTD GASTDU", form: Form::RatedDeadband, ..GAST },
    GovernorModel { names: "IEESGOD IEESGODU", form: Form::RatedDeadband, ..IEESGO },
    GovernorModel { names: "HYGOVD HYGOVDU", form: Form::RatedDeadband, ..HYGOV },
    GovernorModel { names: "IEEEG1D IEEEG1DU IEEEG1SDU IEEEG1CDU", form: Form::RatedDeadband, ..IEEEG1 },
    GovernorModel { names: "IEEEG3D IEEEG3DU", form: Form::RatedDeadband, ..IEEEG3 },
    GovernorModel { names: "GAST2AD GAST2ADU", form: Form::Deadband, ..GAST2A },
    GovernorModel { names: "GGOV1D GGOV1DU", form: Form::Deadband, ..GGOV1 },
    GovernorModel { names: "WSIEG1", form: Form::Western, ..IEEEG1 },
];

/// The machines and governors whose layout was not compared with an open reader's.
pub(super) const UNCONFIRMED: [&str; 6] = ["GENTPJ", "GENTPF", "GENTRA", "GENDCO", "IEEEG1DU", "IEEEG1CDU"];

const EXCITERS: &str = "AC1C AC2C AC3C AC4C AC5C AC6C AC7B AC7C AC8B AC8C AC9C AC10C AC11C BBSEX1 BUDCZT CELIN \
    DC1C DC2C DC3A DC4B DC4C EMAC1T ESAC1A ESAC2A ESAC3A ESAC4A ESAC5A ESAC6A ESAC7B ESAC8B ESDC1A ESDC2A ESDC3A \
    ESDC4B ESST1A ESST2A ESST3A ESST4B ESST5B ESST6B ESST7B ESURRY EX2000 EXAC1 EXAC1A EXAC1M EXAC2 EXAC3 EXAC4 \
    EXBAS EXDC2 EXDC2A EXELI EXNEBB EXNI EXPIC1 EXST1 EXST2 EXST2A EXST3 IEEET1 IEEET2 IEEET3 IEEET4 IEEET5 \
    IEEEX1 IEEEX2 IEEEX3 IEEEX4 IEET1A IEET1B IEET5A IEEX2A IVOEX OEX12T OEX3T REXSY1 REXSYS SCRX SEXS ST1C ST2C \
    ST3C ST4C ST5B ST5C ST6B ST6C ST7B ST7C ST8C ST9C ST10C URHIDT URST5T USAC6A";
/// Stabilisers, voltage compensators and excitation limiters.
const AUXILIARIES: &str = "BEPSST IEE2ST IEEEST IVOST OSTB2T OSTB5T PSS1A PSS2A PSS2B PSS2C PSS3B PSS3C PSS4B \
    PSS4C PSS5C PSS6C PSS7C PTIST1 PTIST3 ST2CUT STAB1 STAB2A STAB3 STAB4 STABNI STBSVC SYNAX COMP COMPCC CCOMP4 \
    IEEEVC REMCMP MAXEX1 MAXEX2 MNLEX1 MNLEX2 MNLEX3 OEL2C OEL3C OEL4C OEL5C UEL1 UEL2 UEL2C SCL1C SCL2C";
/// Each model of load or of its shedding has one of these names, and then says whether it is for a bus, an owner, a zone, an area or all.
const LOADS: &str = "ACMT CIM5 CIM6 CIMW CLOD CMLD EXTL IEEL LDFR DLSH LDS3 LDSH LDST LVS3 LVSH UVUF";
const LOAD_SCOPES: &str = "BL OW ZN AR AL";
/// Converters and their companions.
const INVERTERS: &str = "REGCA REGCA1 REGCB REGCB1 REGCC REGCC1 REGFMA1 REGFMB1 REGFMC1 REECA REECA1 REECB REECB1 \
    REECC REECC1 REECD REECD1 REECE1 REPCA REPCA1 REPCB REPCC REPCC1 REPCD1 REPCTA1 REPCGFMC1 REAX3B REAX4B DERA \
    DERA1 PVG PVG1 PVE PVE1 PVD1 PANEL IRRAD WT3G1 WT3G2 WT3E1 WT3T1 WT3P1 WT4G1 WT4G2 WT4E1 WT4E2 WTDTA1 WTDTB1 \
    WTARA1 WTPTA1 WTPTB1 WTTQA1 CBEST";
/// Static compensators and induction machines, which a RAW file lists among its generators.
const NOT_SYNCHRONOUS: &str = "CSVGN1 CSVGN3 CSVGN4 CSVGN5 CSVGN6 CSTATT CSTCNT CSMEST SVSMO1T2 SVSMO2T2 SVSMO3T2 \
    SVSMO1 SVSMO2 SVSMO3 CIMTR1 CIMTR2 CIMTR3 CIMTR4 WT1G1 WT2G1 WT2E1 WT12T1 WT12A1 FRECHG";

/// What a model is.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Machine(&'static MachineModel),
    Governor(&'static GovernorModel),
    Exciter,
    Auxiliary,
    Load,
    Inverter,
    NotSynchronous,
    Unknown,
}

/// The kind of the model with this `name`, in capitals.
pub(super) fn kind(name: &str) -> Kind {
    let among = |names: &str, name: &str| names.split(' ').any(|known| known == name);
    if let Some(model) = MACHINES.iter().find(|model| among(model.names, name)) {
        return Kind::Machine(model);
    }
    if let Some(model) = GOVERNORS.iter().find(|model| among(model.names, name)) {
        return Kind::Governor(model);
    }
    // The rest have no value that is read, so REGC_A, REGCAU1 and REGCA1 can be one.
    let name = name.replace('_', "");
    let stem = ["U1", "U2", "U"].iter().find_map(|mark| name.strip_suffix(mark)).unwrap_or(&name);
    if stem.split_at_checked(4).is_some_and(|(model, scope)| among(LOADS, model) && among(LOAD_SCOPES, scope))
    {
        return Kind::Load;
    }
    let spellings =
        [name.clone(), stem.to_owned(), if stem == name { name.clone() } else { format!("{stem}1") }];
    let lists = [
        (EXCITERS, Kind::Exciter),
        (AUXILIARIES, Kind::Auxiliary),
        (INVERTERS, Kind::Inverter),
        (NOT_SYNCHRONOUS, Kind::NotSynchronous),
    ];
    let found = lists.into_iter().find(|(names, _)| spellings.iter().any(|name| among(names, name)));
    found.map_or(Kind::Unknown, |(_, kind)| kind)
}
