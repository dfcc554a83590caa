"""One public function for each analysis. It reads its inputs, calls the core and builds a `Result`."""
