package collector

func (c *Collector) awaitRPKI() {
	if c.config.RPKI != nil {
		c.config.RPKI.AwaitData(c.draining)
	}
}

// followRPKI keeps the RPKI data up to date until a drain, and with it the verdicts in the table.
func (c *Collector) followRPKI() {
	rpki := c.config.RPKI
	defer rpki.Hold()()
	if c.table != nil {
		defer c.table.AwaitVerdicts()
	}
	c.awaitRPKI()
	for c.draining.Err() == nil {
		if c.table != nil {
			c.table.Revalidate(rpki.TakeAffected())
		}
		select {
		case <-rpki.Changed():
		case <-c.draining.Done():
		}
	}
}
