# A whole study, from rearing data to population growth. Run `make -j2`. README.md says which inputs are real.
# A rule with % in its targets makes them all at once, in any version of GNU make.
# A step that reads only the results of simulated data is given --simulated, so that its figure says so.
GOMPERTZ ?= gompertz
TABLES = development ages lget spawning catch_ages food_fit population warming biomass cohort

all: $(TABLES:%=results/%.csv) $(addprefix results/,growth.png eggs.png development.png lget.png net.png \
     mortality.png spawning.png otoliths.png food.png food_fit.png population.png warming.png \
     survey.png production.png biomass.png cohort.png)

results:
	mkdir -p $@

# Growth and development, from reared anchovy.
%/growth.yaml %/growth.csv %/growth.png: anchovy_rearing.csv | results
	$(GOMPERTZ) fit $< --model two-cycle-temperature --fix m=2.744 --fix beta=0.0786 --ignore n \
	    -o $*/growth.csv --plot $*/growth.png --save $*/growth.yaml

%/eggs.yaml %/eggs.csv %/eggs.png: egg_stage_times.csv | results
	$(GOMPERTZ) fit $< --model stages --where species=anchovy \
	    -o $*/eggs.csv --plot $*/eggs.png --save $*/eggs.yaml

results/species.yaml: results/growth.yaml results/eggs.yaml
	$(GOMPERTZ) params join $^ -o $@

%/development.csv %/development.png: %/species.yaml
	$(GOMPERTZ) stage-table --params $< -o $*/development.csv --plot $*/development.png

results/ages.csv: anchovy_cohort.csv results/species.yaml
	$(GOMPERTZ) age $< --temp 16.2 --origin hatch --params results/species.yaml -o $@

%/lget.csv %/lget.png: anchovy_cohort.csv | results
	$(GOMPERTZ) lget $< -o $*/lget.csv --plot $*/lget.png

# A plankton catch: corrected for the net, aged, and turned into a mortality rate.
%/net.yaml %/net.csv %/net.png: simulated_net_trials.csv | results
	$(GOMPERTZ) net-correct $< --method likelihood -o $*/net.csv --plot $*/net.png --save $*/net.yaml

results/corrected.csv: simulated_hauls.csv results/net.yaml
	$(GOMPERTZ) net-correct --curves results/net.yaml --sample $< -o $@

results/catch_ages.csv: results/corrected.csv results/species.yaml
	$(GOMPERTZ) age $< --temp 16 --params results/species.yaml -o $@

# The rate comes from the hauls themselves, so that its interval allows for their patchiness.
%/mortality.csv %/mortality.png: simulated_hauls.csv %/net.yaml %/species.yaml
	$(GOMPERTZ) mortality $< --temp 16 --curves $*/net.yaml --params $*/species.yaml \
	    -o $*/mortality.csv --plot $*/mortality.png

# When a season's larvae were spawned, through the water that they lived in. These died at 0.15 a day.
%/spawning.csv %/spawning.png: simulated_larvae.csv simulated_temperatures.csv %/species.yaml
	$(GOMPERTZ) age $< --temp-series simulated_temperatures.csv --params $*/species.yaml \
	    --mortality 0.15 --bin-days 3 --table spawning -o $*/spawning.csv --plot $*/spawning.png

# An egg survey: from tows to abundance, daily egg production and spawning biomass.
%/survey.csv %/survey.png: simulated_eggs.csv simulated_tows.csv simulated_strata.csv | results
	$(GOMPERTZ) abundance $< --tows simulated_tows.csv --strata simulated_strata.csv \
	    -o $*/survey.csv --plot $*/survey.png

%/production.csv %/production.png: %/survey.csv
	$(GOMPERTZ) mortality $< --spawn-hour 22 --simulated -o $*/production.csv --plot $*/production.png

%/biomass.csv %/biomass.png: simulated_adults.csv %/production.csv
	$(GOMPERTZ) biomass $< --production $*/production.csv -o $*/biomass.csv --plot $*/biomass.png

# Were Japanese anchovy larvae short of food? The final ratios use the p and Q10 that their growth gives.
%/otoliths.csv %/otoliths.png: simulated_otoliths.csv simulated_prey.csv | results
	$(GOMPERTZ) backcalc $< --cruises simulated_prey.csv -o $*/otoliths.csv --plot $*/otoliths.png

results/availability.csv: results/otoliths.csv simulated_prey.csv
	$(GOMPERTZ) food-ratio $< --prey simulated_prey.csv -o $@

%/feeding.yaml %/food_fit.csv %/food_fit.png: %/availability.csv
	$(GOMPERTZ) fit $< --model bioenergetics --simulated \
	    -o $*/food_fit.csv --plot $*/food_fit.png --save $*/feeding.yaml

%/food.csv %/food.png: %/otoliths.csv simulated_prey.csv %/feeding.yaml
	$(GOMPERTZ) food-ratio $< --prey simulated_prey.csv --params $*/feeding.yaml -o $*/food.csv --plot $*/food.png

# The population, with the early larvae's mortality and the first stages' durations from above. The late
# larvae's mortality is tuned to make it stationary, and stays within the paper's range.
POPULATION = $(GOMPERTZ) popmatrix anchovy_vital_rates.csv --t-ref 16 --params $*/species.yaml --simulated \
    --mortality 'early larva=$*/mortality.csv' \
    --duration egg=fertilization:hatch --duration 'yolk-sac larva=hatch:4' --duration 'early larva=4:10'

%/population.csv %/population.png: anchovy_vital_rates.csv %/species.yaml %/mortality.csv
	$(POPULATION) --tune 'late larva:mortality' --draws 10000 --numbers 'early adult=1000' \
	    --table summary -o $*/population.csv --plot $*/population.png

%/warming.csv %/warming.png: anchovy_vital_rates.csv %/species.yaml %/mortality.csv
	$(POPULATION) --tune 'late larva:mortality' --temp 14:18:0.5 -o $*/warming.csv --plot $*/warming.png

# Forward again: which spawning dates of that spring give the most larvae of 10 mm, and what would 2 °C do?
%/cohort.csv %/cohort.png: simulated_temperatures.csv %/species.yaml %/mortality.csv
	$(GOMPERTZ) cohort --temp-series $< --station inshore --start-date 2024-03-01:2024-05-10 --warming 2 \
	    --params $*/species.yaml --mortality $*/mortality.csv --to-length 10 -o $*/cohort.csv --plot $*/cohort.png

clean:
	rm -rf results

.PHONY: all clean
.SECONDARY:
