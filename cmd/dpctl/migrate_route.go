package main

import (
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/cmd/dpctl/internal/place"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/drivercall"
	"github.com/dataprotection/dataprotection/internal/ring/keyring"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/memory"
)

// A route is the two stores of a migration. It knows whether that leaves a
// second copy, which is not the library's business: a program still holds a ring
// that it has migrated into memory, and its drivers' names need not tell stores apart.
type route struct {
	source, destination core.XMLRepository
	from, to            place.Place
}

func newRoute(source, destination core.XMLRepository, fromURL, toURL string) route {
	return route{source, destination, place.Of(fromURL, drivercall.Name(source)), place.Of(toURL, drivercall.Name(destination))}
}

// mayBeOneStore is false once the destination is seen to lack something of the
// source. Nested keys show nothing, since a store lacks even its own.
func mayBeOneStore(plan migrate.Plan) bool {
	return len(plan.Steps) > 0 && (plan.Writes() == 0 || slices.ContainsFunc(plan.Warnings, func(f core.Finding) bool {
		return f.Code == string(keyring.NestedRing) && strings.HasPrefix(f.Message, "in the destination")
	}))
}

func (r route) isOneStore(plan migrate.Plan) bool { return mayBeOneStore(plan) && r.from.Is(r.to) }

// leavesNoCopy reports whether the destination's keys are the source's very own.
func (r route) leavesNoCopy(plan migrate.Plan) bool {
	return r.isOneStore(plan) || len(plan.Steps) > 0 && r.to.LinksInto(r.from)
}

// withWarning warns of a destination that will not outlast the source.
func (r route) withWarning(plan migrate.Plan) migrate.Plan {
	warning := core.Finding{
		Severity: core.SeverityWarning, Subject: plan.Destination,
		Remedy: "Keep the source. To move the ring, give --to another store, and one that lasts.",
	}
	switch _, inMemory := r.destination.(*memory.Repository); {
	case inMemory:
		warning.Code, warning.Message = "destination-in-memory", "the destination is this command's own memory, so the copy is gone when it ends"
	case r.isOneStore(plan):
		warning.Code, warning.Message = "same-store", "the source and the destination are one store, so there is no second copy"
	case len(plan.Steps) > 0 && r.to.IsInside(r.from):
		warning.Code, warning.Message = "destination-inside-source", "the destination is inside the source's directory, so deleting that deletes the copy too"
	case r.leavesNoCopy(plan):
		warning.Code, warning.Message = "same-store", "the destination holds links to the source's files, and no second copy of them"
	default:
		return plan
	}
	plan.Warnings = append(slices.Clip(plan.Warnings), warning)
	return plan
}
