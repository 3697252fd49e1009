package main

import (
	"context"
	"database/sql"
	"errors"
	"slices"

	"github.com/dataprotection/dataprotection/cookie"
)

// signInClaims are the types of claim that are added at sign-in, and so are in no
// table. Add your application's own. Keeping every claim that the tables lack
// would also keep those that an administrator has taken away.
var signInClaims = []string{"amr", "http://schemas.microsoft.com/ws/2008/06/identity/claims/authenticationmethod"}

// The queries are for SQLite and PostgreSQL. SQL Server takes @p1 for $1.
const (
	userQuery = `SELECT COALESCE("UserName", ''), COALESCE("Email", ''), "SecurityStamp"
		FROM "AspNetUsers" WHERE "Id" = $1`
	userClaimsQuery = `SELECT "ClaimType", "ClaimValue" FROM "AspNetUserClaims" WHERE "UserId" = $1 ORDER BY "Id"`
	rolesQuery      = `SELECT r."Id", r."Name" FROM "AspNetRoles" r
		JOIN "AspNetUserRoles" u ON u."RoleId" = r."Id" WHERE u."UserId" = $1 ORDER BY r."Id"`
	roleClaimsQuery = `SELECT "ClaimType", "ClaimValue" FROM "AspNetRoleClaims" WHERE "RoleId" = $1 ORDER BY "Id"`
)

// users reads the tables of ASP.NET Core Identity.
type users struct{ db *sql.DB }

// load is a cookie.Options.LoadUser. It returns the claims that Identity issues
// by default, in Identity's order.
func (u users) load(ctx context.Context, ticket *cookie.Ticket) ([]cookie.Identity, error) {
	id, _ := ticket.Claim(cookie.ClaimNameIdentifier)
	var name, email, stamp string
	err := u.db.QueryRowContext(ctx, userQuery, id.Value).Scan(&name, &email, &stamp)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil // the user was deleted
	} else if err != nil {
		return nil, err
	}
	claims := []cookie.Claim{id, {Type: cookie.ClaimName, Value: name}}
	if email != "" {
		claims = append(claims, cookie.Claim{Type: cookie.ClaimEmail, Value: email})
	}
	claims = append(claims, cookie.Claim{Type: cookie.ClaimSecurityStamp, Value: stamp})
	addClaim := func(claimType, value string) { claims = append(claims, cookie.Claim{Type: claimType, Value: value}) }
	if err := u.each(ctx, userClaimsQuery, id.Value, addClaim); err != nil {
		return nil, err
	}

	type role struct{ id, name string }
	var roles []role
	if err := u.each(ctx, rolesQuery, id.Value, func(id, name string) { roles = append(roles, role{id, name}) }); err != nil {
		return nil, err
	}
	for _, role := range roles {
		addClaim(cookie.ClaimRole, role.name)
		if err := u.each(ctx, roleClaimsQuery, role.id, addClaim); err != nil {
			return nil, err
		}
	}

	primary := ticket.Identities[0]
	for _, old := range primary.Claims {
		same := func(c cookie.Claim) bool { return c.Type == old.Type && c.Value == old.Value }
		if slices.Contains(signInClaims, old.Type) && !slices.ContainsFunc(claims, same) {
			claims = append(claims, old)
		}
	}
	primary.Claims = claims
	return append([]cookie.Identity{primary}, ticket.Identities[1:]...), nil
}

// each runs a query of two columns.
func (u users) each(ctx context.Context, query, id string, row func(a, b string)) error {
	rows, err := u.db.QueryContext(ctx, query, id)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var a, b string
		if err := rows.Scan(&a, &b); err != nil {
			return err
		}
		row(a, b)
	}
	return rows.Err()
}
