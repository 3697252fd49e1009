package dataprotection

import (
	"context"

	"github.com/dataprotection/dataprotection/core"
)

func configure(ctx context.Context, url string, explicit []core.Option) (core.XMLRepository, []core.Option, error) {
	repository, err := OpenRepository(ctx, url)
	if err != nil {
		return nil, nil, err
	}
	return repository, append([]core.Option{core.WithCloser(repository)}, explicit...), nil
}
