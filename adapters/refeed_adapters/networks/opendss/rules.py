"""What of a model reaches the engine. Anything that is not listed here is refused."""


def _set(names: str) -> frozenset[str]:
    return frozenset(names.split())


# Commands that change only the circuit in memory, and take no property.
PASSED_COMMANDS = _set(
    "open close enable disable calcvoltagebases setkvbase makebuslist reprocessbuses setloadandgenkv"
)
SOLVING_COMMANDS = _set("solve solveall _solvenocontrol _solvedirect _solvepflow")
# Commands that report, draw or write, and leave the circuit as it is.
IDLE_COMMANDS = _set(
    """save show plot dump help quit ? panel sample about buildy get init export fileedit voltages currents powers
    seqvoltages seqcurrents seqpowers losses phaselosses cktlosses formedit totals classes userclasses zsc zsc10
    zscrefresh ysc puvoltages varvalues varnames interpolate alignfile top rotate vdiff summary di_plot comparecases
    yearlycurves visualize closedi _initsnap _showcontrolqueue addbusmarker uuids cvrtloadshapes nodediff pstcalc
    variable clearbusmarkers relcalc cleanup nodelist connect disconnect calcincmatrix calcincmatrix_o
    refine_buslevels calclaplacian exportoverloads exportvviolations zsc012 allpceatbus allpdeatbus totalpowers
    giscoords comhelp wait abort"""
)
# Not run either, but they might have changed something, so a note says where they stand.
NOTED_COMMANDS = _set(
    "doscmd distribute reset next capacity obfuscate updatestorage finishtimestep _samplecontrols _docontrolactions"
)

PASSED_OPTIONS = _set(
    """basefrequency defaultbasefrequency loadmult genmult voltagebases allocationfactors cfactors earthmodel %normal
    longlinecorrection numallociterations algorithm"""
)
# Options that would change the result, each with the beginnings of the values that would not.
NOTED_OPTIONS = {
    "mode": ("s",),
    "year": ("0",),
    "loadmodel": ("p",),
    "frequency": ("50", "60"),
    "seasonrating": ("n", "f"),
    "pricesignal": (),
}
REFUSED_OPTIONS = {
    "cktmodel": (("p",), "this is a positive-sequence model. Give the model in three phases"),
    "allowduplicates": (("y", "t"), "elements may share a name here. Give each its own, and take this out"),
}

PASSED_CLASSES = _set(
    """linecode loadshape xycurve tcc_curve wiredata cndata tsdata linespacing linegeometry xfmrcode line vsource load
    transformer regcontrol capacitor reactor capcontrol generator gendispatcher storage storagecontroller relay recloser
    fuse swtcontrol pvsystem invcontrol expcontrol energymeter sensor"""
)
# These have no part in a snapshot at the fundamental frequency.
IDLE_CLASSES = _set("monitor tshape priceshape growthshape spectrum dynamicexp")
IDLE_PROPERTIES = _set(
    """debugtrace eventlog memorymapping spectrum growth tyearly tdaily tduty dynamiceq dynout userdata shaftdata
    dynadata phasevoltagereport"""
)
PROGRAM_PROPERTIES = _set("usermodel shaftmodel dynadll")
# Elsewhere `action` opens and closes. Here it saves files, or rescales a shape.
SAVING_CLASSES = _set("loadshape energymeter")
REMEDIES = {
    "autotrans": "Replace it with a Transformer",
    "indmach012": "Replace it with a Load or a Generator",
    "isource": "Replace it with a Load or a Generator",
}
