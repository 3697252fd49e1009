// Package guides has only tests. They run the commands of the operator's pages,
// taken from the pages themselves, and carry out the remedies that change a
// store. ASP.NET Core reads at each step.
package guides
