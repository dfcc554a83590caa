# The ICES Eggs and Larvae database: hauls (EH records) and measurements (EM records), in one file or two.
format: 1
description: the ICES Eggs and Larvae format
recognised_by: [ELHaulFlag, ELVolFlag, FlowIntRevs, FlowIntCalibr, VolumeFiltInt, DepthLower, SubFactor, SpecIdentMethod, DevStage]
tables:
  tows:
    derive:
      volume_m3: first(VolumeFiltInt, NetopeningArea * if("ELVolFlag=F,f", FlowIntRevs / FlowIntCalibr, Distance))
    roles:
      haul: HaulID
      volume: volume_m3
      mouth_area: NetopeningArea
      distance: Distance
      revolutions: FlowIntRevs
      calibration: FlowIntCalibr
      depth: DepthLower
      latitude: StartLatitude
      longitude: StartLongitude
    # U marks a haul that its country does not trust.
    exclude: ELHaulFlag=U
    unused: [RecordType, ELHaulFlag, ELVolFlag, VolumeFiltInt, FlowExtRevs, FlowExtCalibr, FlowEfficiency, FlowmeterType,
             FlowmeterBrand, DepthBottom, WireLength, WireAngle, NetClogging, HaulDurationMinutes, HaulDurationSeconds, Haul]
  data:
    roles:
      taxon: Species
      count: Number
      raising: [SubFactor, SubSamplingFactor]
      stage: DevStage
    unused: [SpecIdentMethod, IndividualNumber, PreservationMethod, DevScale]
