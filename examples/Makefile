# Fits the anchovy's growth and egg stages, then uses the fits. Run `make -j2`.
GOMPERTZ ?= gompertz

all: results/development.csv results/ages.csv results/lget.csv

results:
	mkdir -p $@

results/growth.yaml: anchovy_rearing.csv | results
	$(GOMPERTZ) fit $< --model two-cycle-temperature --fix m=2.744 --fix beta=0.0786 \
	    -o results/growth.csv --plot results/growth.png --save $@

results/eggs.yaml: egg_stage_times.csv | results
	$(GOMPERTZ) fit $< --model stages -o results/eggs.csv --plot results/eggs.png --save $@

results/species.yaml: results/growth.yaml results/eggs.yaml
	$(GOMPERTZ) params join $^ -o $@

results/development.csv: results/species.yaml
	$(GOMPERTZ) stage-table --params $< --plot results/development.png -o $@

results/ages.csv: anchovy_cohort.csv results/species.yaml
	$(GOMPERTZ) age $< --temp 16.2 --origin hatch --params results/species.yaml -o $@

results/lget.csv: anchovy_cohort.csv | results
	$(GOMPERTZ) lget $< --plot results/lget.png -o $@

clean:
	rm -rf results

.PHONY: all clean
