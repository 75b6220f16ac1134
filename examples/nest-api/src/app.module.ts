import { Controller, Delete, Get, HttpCode, Module } from '@nestjs/common';
import { CurrentUser, Roles, VerifierModule } from 'tokensignin-verifier/nest';

const { AUTH_URL: issuer = 'http://localhost:3000', AUTH_CLIENT_SECRET: clientSecret = '' } = process.env;
// The sign-in service's SERVICE_ORDERS_AUDIENCE.
const audience = 'https://orders.example.com';

@Controller('orders')
class OrdersController {
  @Get()
  list(@CurrentUser('sub') customer: string): { customer: string; orders: string[] } {
    return { customer, orders: ['tea', 'scones'] };
  }

  @Delete()
  @HttpCode(204)
  @Roles('admin')
  clear(): void {}
}

// Every route now needs a token that has not been revoked.
@Module({
  imports: [VerifierModule.forRoot({ issuer, audience, clientId: 'orders', clientSecret })],
  controllers: [OrdersController],
})
export class AppModule {}
