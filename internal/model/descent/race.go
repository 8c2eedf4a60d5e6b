package descent

// A race shares a long run between Newton and quasi-Newton steps. Where f is far from quadratic for
// long, as along a curved valley, solving Newton's equations may not repay its cost. So now and
// then the other kind of step has a short turn, and keeps the lead if it lowers f faster.
//
// Costs are in evaluations, of which a gradient and a product with H are one each.
type race struct {
	isQuasiNewtonTurn, isChallenge bool

	cost, decrease float64 // in this turn
	leaderRate     float64 // the decrease for its cost, in the leader's last turn
	turns, wins    int     // the leader's since the last challenge, and the challenges that it has won in a row
	newtonSteps    int
}

// record takes the outcome of a step. It reports whether the next is of the other kind.
func (r *race) record(cost, decrease float64) bool {
	const (
		turnCost   = 80
		headStart  = 30 // Newton steps, within which most runs end
		leastTurns = 2  // between challenges
	)
	if r.newtonSteps < headStart {
		r.newtonSteps++
		if r.newtonSteps < headStart*2/3 {
			return false
		}
	}
	r.cost, r.decrease = r.cost+cost, r.decrease+decrease
	if r.cost < turnCost || r.newtonSteps < headStart {
		return false
	}
	rate := r.decrease / r.cost
	r.cost, r.decrease = 0, 0
	switch {
	case !r.isChallenge:
		r.leaderRate, r.turns = rate, r.turns+1
		if r.turns < leastTurns<<r.wins {
			return false
		}
		r.isChallenge = true
	case rate > r.leaderRate:
		r.isChallenge, r.turns, r.wins = false, 0, 0
		return false
	default:
		r.isChallenge, r.turns, r.wins = false, 0, min(r.wins+1, 20)
	}
	r.isQuasiNewtonTurn = !r.isQuasiNewtonTurn
	return true
}
