# CalCOFI's counts of eggs or larvae, as NOAA's ERDDAP server gives them: a row for each taxon in each net.
format: 1
description: the CalCOFI format
recognised_by: [order_occupied, calcofi_species_code, net_location, sample_quality, standard_haul_factor]
tables:
  data:
    roles:
      taxon: [scientific_name, common_name, itis_tsn, calcofi_species_code]
      count: [egg_count, larvae_count]
      haul_factor: standard_haul_factor
      volume: volume_sampled
      fraction: [percent_sorted, proportion_sorted]
    units:
      # Despite its name, percent_sorted runs from 0 to 1.
      fraction: fraction
    unused: sample_quality
