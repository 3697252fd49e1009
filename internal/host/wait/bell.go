package wait

// A Bell wakes the one goroutine that receives from it. It stays rung until then.
type Bell chan struct{}

// NewBell returns a bell that has not been rung.
func NewBell() Bell { return make(Bell, 1) }

// Ring never blocks.
func (b Bell) Ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// Reset reports whether it had been rung.
func (b Bell) Reset() bool {
	select {
	case <-b:
		return true
	default:
		return false
	}
}
