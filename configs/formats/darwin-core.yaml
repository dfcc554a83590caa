# Darwin Core, as OBIS and GBIF give it: events and their occurrences, in one file or two.
format: 1
description: Darwin Core
recognised_by: [eventID, occurrenceID, sampleSizeValue, sampleSizeUnit, individualCount, organismQuantity, occurrenceStatus]
tables:
  tows:
    derive:
      # An event whose effort has any other unit gets no volume, and is left out with a warning.
      volume_m3: first(
        if("sampleSizeUnit=cubic metre,cubic metres,cubic meter,cubic meters,m3,m^3,m³", sampleSizeValue),
        if("sampleSizeUnit=litre,litres,liter,liters,l,L", sampleSizeValue / 1000))
      haul_factor: if("sampleSizeUnit=square metre,square metres,square meter,square meters,m2,m^2,m²", 10 / sampleSizeValue)
    roles:
      haul: eventID
      date: eventDate
      latitude: decimalLatitude
      longitude: decimalLongitude
      volume: volume_m3
      haul_factor: haul_factor
      depth: maximumDepthInMeters
    unused: [sampleSizeValue, sampleSizeUnit, coordinateUncertaintyInMeters, geodeticDatum]
  data:
    derive:
      individuals: first(individualCount, if("organismQuantityType=individuals", organismQuantity), if("occurrenceStatus=absent", 0))
      quantity: first(organismQuantity, if("occurrenceStatus=absent", 0))
    roles:
      taxon: [scientificName, lifeStage]
      count: [individuals, quantity]
    unit_columns:
      quantity: organismQuantityType
    unused: [individualCount, organismQuantity, occurrenceID,
             occurrenceStatus, organismQuantityType, basisOfRecord, scientificNameID, taxonID, taxonRank,
             vernacularName, kingdom, phylum, class, order, family, genus, specificEpithet]
