package input

func (in *Input) awaitRPKI() {
	if in.config.RPKI != nil {
		in.config.RPKI.AwaitData(in.draining)
	}
}

// followRPKI keeps the RPKI data up to date until a drain, and with it the verdicts in the table.
func (in *Input) followRPKI() {
	rpki := in.config.RPKI
	defer rpki.Hold()()
	if in.driver.Table != nil {
		defer in.driver.Table.AwaitVerdicts()
	}
	in.awaitRPKI()
	for in.draining.Err() == nil {
		if in.driver.Table != nil {
			in.driver.Table.Revalidate(rpki.TakeAffected())
		}
		select {
		case <-rpki.Changed():
		case <-in.draining.Done():
		}
	}
}
