# The export of the ICES mackerel and horse mackerel egg survey: a row for each tow, and a column for each stage.
format: 1
description: the ICES WGMEGS export
recognised_by: [HALFST, MacFactor, HomFactor, Ap area]
tables:
  data:
    roles:
      # FlowCal is revolutions per metre, but one country's rows hold its inverse. So only VolFilt is trusted.
      volume: VolFilt
      mouth_area: Ap area
      revolutions: FlowRevs
      calibration: FlowCal
      depth: Sdepth
      temp: Temp20m
    layout:
      # Some countries stage only the youngest eggs, and leave the other cells empty.
      empty_counts: uncounted
    unused: [Raised_MacStage1, Raised_HomStage1]
