# The ichthyoplankton of NOAA's Ecosystem Monitoring cruises: a row for each length of each taxon in each net.
format: 1
description: NOAA's EcoMon format
recognised_by: [EVENT_PK_SEQ, ICH_HAUL_FCTR, GEAR_VOLUME_FILTERED, TOW_MAXIMUM_DEPTH, FLAG_ICHTHYO_ANALYZED, TAXA_ICHTHYO]
tables:
  data:
    derive:
      # The agency's haul factor is raised by ALIQUOT, and its counts are not.
      unraised_haul_factor: ICH_HAUL_FCTR / first(ALIQUOT, 1)
    roles:
      haul: EVENT_PK_SEQ
      taxon: [TAXA_NAME, TAXA_ICHTHYO]
      length: LENGTH
      count: COUNT_AT_LENGTH
      total: TOTAL_COUNT
      raising: ALIQUOT
      haul_factor: unraised_haul_factor
      volume: GEAR_VOLUME_FILTERED
      revolutions: FLOWMETER_REVOLUTIONS
      calibration: FLOWMETER_CALIBRATION_FACTOR
      depth: TOW_MAXIMUM_DEPTH
    layout:
      total: counted
    # A net counts only if its fish larvae were sorted.
    exclude: FLAG_ICHTHYO_ANALYZED!=I
    unused: [ICH_HAUL_FCTR, FLAG_ICHTHYO_ANALYZED, ABUNDANCE, LENGTH_ABUNDANCE, CONCENTRATION, LENGTH_CONCENTRATION]
