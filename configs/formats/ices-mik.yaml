# The older export of the ICES North Sea MIK survey for herring larvae: a file of hauls and a file of lengths.
format: 1
description: the older ICES MIK export
recognised_by: [EVolFlag, FlowRevsInt, FlowCalInt, Bdepth]
tables:
  tows:
    derive:
      volume_m3: netopeningArea * Distance.m
      flagged_volume_m3: netopeningArea * if("EVolFlag=f,F", FlowRevsInt / FlowCalInt, Distance.m)
      # The net is lowered to 5 m above the bottom.
      depth_m: first(Sdepth, Bdepth - 5)
    roles:
      haul: HaulID
      volume: [volume_m3, flagged_volume_m3]
      mouth_area: netopeningArea
      distance: Distance.m
      revolutions: FlowRevsInt
      calibration: FlowCalInt
      depth: depth_m
    # The survey's own rule takes the flowmeter where EVolFlag says so. It applies when the format is named.
    roles_if_named:
      volume: flagged_volume_m3
    unused: [EVolFlag, Flowmetertype, Sdepth, Bdepth, AngleOfWire, LengthOfWire, HaulDurationMinutes, HaulDurationSeconds, Haul]
  data:
    roles:
      count: number
      raising: SubSamplingFactor
    layout:
      length_99: unmeasured
