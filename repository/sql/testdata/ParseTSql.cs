// Reads a JSON array of batches, and prints the index of each that Microsoft's parser refuses, with why.
using System.Text.Json;
using Microsoft.SqlServer.TransactSql.ScriptDom;

var batches = JsonSerializer.Deserialize<string[]>(Console.OpenStandardInput())!;
for (var i = 0; i < batches.Length; i++)
{
    // The oldest grammar that has all that the driver uses, and a recent one.
    foreach (var parser in new TSqlParser[] { new TSql130Parser(true), new TSql160Parser(true) })
    {
        parser.Parse(new StringReader(batches[i]), out var errors);
        if (errors.Count > 0)
        {
            Console.WriteLine($"{i} {errors[0].Message}");
            break;
        }
    }
}
