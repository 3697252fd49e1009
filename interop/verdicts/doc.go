// Package verdicts lets ASP.NET Core judge the verdicts of check, of migrate, and of
// the commands that write.
//
// Its tests make rings that were saved again, edited by hand, wrapped anew or
// damaged, in files and in Redis, and compare what check and migrate say of
// each with the payloads that dpref then opens. The default is a sample. The
// full run tries every change on its own, and then mixtures of them:
//
//	scripts/test.sh ./interop/verdicts -timeout 1h -args -rings 500
//
// Another test runs sequences of dpctl commands with slips among them, and wants
// no harm to follow from any that exits with 0 and no warning:
//
//	scripts/test.sh ./interop/verdicts -run NoHarm -timeout 1h -args -sequences 500
//
// -seed chooses other rings and other sequences.
package verdicts
